"""Tells the separate parts on a plate apart, by the columns of cells that they stand in."""

import numpy as np

from slicer_plugin.gcode.text import Index

_ROW = 1 << 16  # more columns than the limit on coordinates allows


def islands(columns: Index) -> Index:
    """For (2, n) distinct columns, the lowest number of any that each is joined to through neighbours."""
    keys = columns[0] * _ROW + columns[1]
    order = np.argsort(keys)
    pairs = []
    for step in (1, *(_ROW + j for j in (-1, 0, 1))):
        other = order[np.searchsorted(keys, keys + step, sorter=order).clip(max=keys.size - 1)]
        joined = np.flatnonzero(keys[other] == keys + step)
        pairs.append((joined, other[joined]))
    a, b = (np.concatenate(ends) for ends in zip(*pairs, strict=True))
    island = np.arange(keys.size)
    while (island[a] != island[b]).any():
        np.minimum.at(island, np.maximum(island[a], island[b]), np.minimum(island[a], island[b]))
        island = island[island]
    return island
