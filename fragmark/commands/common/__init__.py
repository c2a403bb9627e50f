"""What several commands share: options, printing, and the way a call starts and fails."""
