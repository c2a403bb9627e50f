"""The blind reader of the width carrier in a CT volume.

`sightings` runs axes -> waves -> planes -> evidence, where waves and evidence come from `learned` or `plain`.
`reader` goes on from each sighting: pose_search -> pose_fit -> scan_reader.matching.
"""

from scan_reader.volume.reader import read_volume

__all__ = ["read_volume"]
