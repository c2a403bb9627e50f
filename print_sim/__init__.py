"""A virtual printer, fracture and scanners. They see G-code only, never the ID or the cell grid."""
