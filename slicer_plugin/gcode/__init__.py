"""G-code as arrays: reading, classifying, timing and rewriting moves, a bounded piece at a time."""
