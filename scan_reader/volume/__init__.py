"""The blind reader of the width carrier in a CT volume.

axes -> evidence or learned_filter -> planes -> pose_search -> pose_fit -> scan_reader.matching.
`reader` runs that chain for each likely axis.
"""

from scan_reader.volume.reader import read_volume

__all__ = ["read_volume"]
