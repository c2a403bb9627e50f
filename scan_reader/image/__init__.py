"""The blind reader of the orientation carrier: in one image, a series of layer images, or a CT volume."""

from scan_reader.image.layers import read_layers
from scan_reader.image.shards import read_series, read_shards

__all__ = ["read_layers", "read_series", "read_shards"]
