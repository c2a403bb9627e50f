"""HDF5 and NeXus, through h5py: the largest array of three dimensions in the file."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from codec.errors import InputError
from scan_reader.formats.limits import check_decoded
from scan_reader.formats.scan import HDF5, Plane, Volume, checked_shape, decoding
from scan_reader.formats.text import millimetres, spacing_of

_SLAB_BYTES = 250_000_000
"""Slices are read a chunk deep, so that no chunk is unpacked twice, unless that takes more than this."""


def _arrays(file: Any) -> list[Any]:
    """Largest first. Links to other files are not followed."""
    found = []

    def visit(name: str, item: Any) -> None:
        is_numbers = isinstance(item, h5py.Dataset) and item.dtype.kind in "biuf"
        if is_numbers and sum(side > 1 for side in item.shape or ()) == 3:
            found.append(item)

    file.visititems(visit)
    return sorted(found, key=lambda array: -math.prod(array.shape))


def _check_storage(path: Path, array: Any) -> None:
    if array.is_virtual or array.external:
        raise InputError(f"{path} keeps {array.name} in other files: give those, or export one TIFF stack")
    storage = array.id.get_create_plist()
    for code, *_, name in map(storage.get_filter, range(storage.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"{path} is packed with the plug-in {name.decode(errors='replace') or code}: "
                "repack it with 'h5repack -f GZIP=1', or export a TIFF stack"
            )
    check_decoded(path, math.prod(array.chunks or (1,)) * array.dtype.itemsize)


def open_hdf5(path: Path) -> Volume:
    with decoding(path, "HDF5"), h5py.File(path, "r", locking=False) as file:
        if not (arrays := _arrays(file)):
            raise InputError(f"{path} holds no array of three dimensions: give the reconstructed volume")
        array, name, sizes = arrays[0], arrays[0].name, arrays[0].shape
        shape = checked_shape(path, sizes)
        _check_storage(path, array)
        plane_bytes = shape[1] * shape[2] * array.dtype.itemsize
        check_decoded(path, plane_bytes)
        axis = next(axis for axis, side in enumerate(sizes) if side > 1)
        depth = max(min(array.chunks[axis] if array.chunks else 1, _SLAB_BYTES // plane_bytes), 1)
        steps = np.ravel(array.attrs.get("element_size_um", ()))[::-1]  # as Fiji and ilastik write it
        spacing_mm = None if np.all(steps == 1) else spacing_of(millimetres(step, "um") for step in steps)
        notes = (f"The largest of {len(arrays)} volumes in the file, {name}, was read.",)

    def planes(start: int, stop: int) -> Iterator[Plane]:
        with decoding(path, "HDF5"), h5py.File(path, "r", locking=False) as file:
            for top in range(start - start % depth, stop, depth):
                slab = (*axis * [0], slice(max(top, start), min(top + depth, stop)))
                yield from file[name][slab].reshape(-1, *shape[1:])

    return Volume(HDF5, (path,), shape, planes, spacing_mm, notes=notes if len(arrays) > 1 else ())
