"""The codes of Liu and Raviv, "Single Fragment Forensic Coding from Discrepancy Theory", and `lattice`.

M is the least area or volume of a legal fragment and h its least side, both in cells. A unit is a square or
cube of d cells a side. Units of one colour are equal, and colour 0 is the all-zero marker.
"""
