"""A finding as facts, as advice, and as one HTML page."""
