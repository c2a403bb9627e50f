"""G-code as arrays: reading, classifying, timing and rewriting moves, a bounded block at a time."""
