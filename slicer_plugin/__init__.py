"""G-code in, tagged G-code out."""
