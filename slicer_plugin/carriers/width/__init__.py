"""The width carrier: beads made wider and narrower, cell by cell."""
