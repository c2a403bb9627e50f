"""Opens whatever a scanner or a phone saved. Its files are only ever opened for reading."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from codec.errors import InputError, UsageError
from scan_reader.formats import table
from scan_reader.formats.arrays import open_raw
from scan_reader.formats.contents import Contents, find_scan
from scan_reader.formats.folder import open_layers, open_slices, read_slice
from scan_reader.formats.limits import FREE_VOXELS, check_packing
from scan_reader.formats.picture import pixel_from_dpi
from scan_reader.formats.projections import logged_as_projections, refuse_projections
from scan_reader.formats.scale import check_spacing, is_too_small, with_stated_spacing
from scan_reader.formats.scan import (
    ASSUMED_CUBIC,
    GIVEN,
    MAX_LAYERS,
    MESH,
    MIN_SLICES,
    SLICE_FOLDER,
    TIFF_STACK,
    Hints,
    Pictures,
    Volume,
    one_picture,
)
from scan_reader.formats.sidecars import sidecars_in
from scan_reader.formats.text import MM_PER_INCH
from scan_reader.formats.tiff import open_tiff, open_tiff_pages
from scan_reader.formats.vgi import open_vgi

__all__ = ["Hints", "open_scan", "open_series"]

_MAY_BE_SLICES = (
    "has no voxel size, and its {count} pictures show no tag one by one. If they are CT slices pass "
    "--voxel MM; if they are separate pictures pass --dpi or --layers"
)
_MOST_NAMED = 5


def _open_dicom(paths: Sequence[Path]) -> Volume:
    from scan_reader.formats.dicom import open_dicom

    return open_dicom(paths)


def _open_headless(path: Path, hints: Hints) -> Volume | Pictures:
    headers = (
        path.with_suffix(form) for suffix in table.HEADER_SUFFIXES for form in (suffix, suffix.upper())
    )
    if (header := next(filter(Path.is_file, headers), None)) is None:
        raise UsageError(
            f"{path} has no header: pass --shape X,Y,Z and --dtype, or put its .vgi, .pcr or .mhd beside it"
        )
    return open_vgi(header, path) if header.suffix.lower() == ".vgi" else _open_file(header, hints)


def _open_file(path: Path, hints: Hints, packed: bool = False) -> Volume | Pictures:
    """`packed` : it came out of an archive."""
    name = None if hints.offset is not None else table.sure_format(path) or table.named_format(path)
    if name is None and hints.shape and path.suffix.lower() not in (".zip", ".gz", ".bz2", ".xz"):
        return open_raw(path, hints.shape, hints.dtype, hints.offset or 0)
    if name is None and path.suffix.lower() in table.RAW_SUFFIXES:
        return _open_headless(path, hints)
    match name or table.likely_format(path):
        case None:
            raise InputError(f"{path} is not a scan in a known format: give {table.KNOWN}")
        case table.TIFF:
            return open_tiff_pages(path) if hints.pictures else open_tiff(path, bool(hints.voxel_mm))
        case table.DICOM:
            return _open_dicom([path])
        case table.MESH_FILE:
            from scan_reader.formats.mesh import open_mesh

            return open_mesh(path, hints.voxel_mm and hints.voxel_mm[0])
        case table.ARCHIVE if packed:
            raise InputError(f"{path} is an archive in an archive: unpack it, and give the folder")
        case table.ARCHIVE:
            from scan_reader.formats.archive import open_archive

            return open_archive(path, lambda folder: _open_tree(folder, hints, packed=True))
        case str(other):
            return table.open_as(other, path)


def _doubted(pictures: Pictures) -> Pictures:
    """Pictures that may be slices. Only a flatbed's dpi settles it."""
    note = f"Nothing gives a voxel size, so these were taken for {pictures.count} separate pictures."
    doubt = "" if pictures.pixel_mm else _MAY_BE_SLICES.format(count=pictures.count)
    return replace(pictures, notes=(*pictures.notes, note), doubt=doubt)


def _open_run(held: Contents, hints: Hints) -> Volume | Pictures:
    few = len(held.run) <= MAX_LAYERS
    if held.from_camera and (few or not hints.voxel_mm) and not any(sidecars_in(held.folder)):
        photos = open_layers(held.pictures)
        return replace(photos, doubt=_MAY_BE_SLICES.format(count=photos.count) if not few else "")
    try:
        return open_slices(held.folder, held.run, len(held.pictures))
    except InputError:
        if not few or hints.voxel_mm or is_too_small(read_slice(next(iter(held.run.values()))).shape):
            raise
    return _doubted(open_layers(held.pictures))


def _open_folder(held: Contents, hints: Hints, packed: bool) -> Volume | Pictures:
    volumes, pictures = held.volumes, held.pictures
    if pictures and hints.pictures:
        return open_layers(pictures)
    if len(held.dicom) >= max(len(held.run), MIN_SLICES):
        return _open_dicom(held.dicom)
    # Nikon and phoenix leave the projections, as numbered TIFFs, in the folder of the reconstructed .vol.
    reconstructed = len(volumes) == 1 and volumes[0].with_suffix(".vol").is_file()
    if len(held.run) >= MIN_SLICES and not reconstructed:
        return _open_run(held, hints)
    if held.dicom and not volumes:
        return _open_dicom(held.dicom)
    raws = [path for path in held.files if path.suffix.lower() in table.RAW_SUFFIXES]
    lone = held.files if packed and len(held.files) == 1 else []
    if len(chosen := volumes or (raws if hints.shape else []) or pictures or raws or lone) == 1:
        scan = _open_file(chosen[0], hints, packed)
        if left := len(set(pictures) - set(chosen)):
            note = f"{chosen[0].name} was read. Pictures beside it were skipped: {left}."
            return replace(scan, notes=(*scan.notes, note))
        return scan
    if chosen is pictures:
        return open_layers(pictures)
    if chosen:
        raise UsageError(
            f"{held.folder} holds {len(chosen)} scans, such as {chosen[0].name}: name the ones to read"
        )
    raise InputError(
        f"{held.folder} holds no slices: give the folder with the reconstructed TIFF, PNG or DICOM files"
    )


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + (" and more" if len(names) > _MOST_NAMED else "")


def _open_tree(top: Path, hints: Hints, packed: bool = False) -> Volume | Pictures:
    held, others = find_scan(top)
    scan = _to_scale(held.folder, _open_folder(held, hints, packed), hints)
    place, *names = (each.folder.relative_to(top).as_posix() for each in (held, *others))
    notes, doubt = scan.notes, scan.doubt
    if held.folder != top:
        notes += (f"The folder {place} was read.",)
    if skipped := [path.name for path in held.skipped(scan)]:
        notes += (f"Not searched, though they may be scans: {_listed(skipped)}. Give each on its own.",)
    if others:
        listed = _listed(names)
        notes += (f"Other folders with scans or pictures were skipped: {listed}.",)
        if held.folder != top and any(each.has_volume for each in others):
            doubt = f"holds several scans, and {place} shows no tag: give each folder on its own ({listed})"
    return replace(scan, notes=notes, doubt=doubt)


def _as_pictures(path: Path, volume: Volume) -> Pictures | None:
    """A stack or folder whose slices are few and large enough to be separate pictures."""
    if volume.shape[0] > MAX_LAYERS or is_too_small(volume.shape[1:]):
        return None
    if volume.kind == SLICE_FOLDER:
        return open_layers([file for file in path.iterdir() if _is_picture(file)])
    return open_tiff_pages(volume.files[0]) if volume.kind == TIFF_STACK else None


def _is_picture(path: Path) -> bool:
    return path.suffix.lower() in table.PICTURE_SUFFIXES and path.name[0] != "." and path.is_file()


def _with_spacing(path: Path, volume: Volume, hints: Hints) -> Volume | Pictures:
    """The voxel size from the examiner, else the file, else a sidecar."""
    packed = sum(file.stat().st_size for file in volume.files)
    check_packing(path, math.prod(volume.shape), packed, FREE_VOXELS, "voxels", "crop it or save it unpacked")
    if hints.voxel_mm:
        given = hints.voxel_mm if volume.reversed_axes else hints.voxel_mm[::-1]
        volume = replace(volume, spacing_mm=given, spacing_from=GIVEN)
    else:
        volume = with_stated_spacing(path, volume)
    if volume.spacing_mm is None or (not hints.voxel_mm and path.is_dir() and logged_as_projections(volume)):
        refuse_projections(path, volume)
    in_doubt = volume.spacing_mm is None or (volume.doubt and volume.spacing_from == ASSUMED_CUBIC)
    if in_doubt and (pictures := _as_pictures(path, volume)):
        return _doubted(pictures if volume.spacing_mm else _without_screen_dpi(pictures))
    if volume.spacing_mm is None:
        layers = ", or --layers if these are separate pictures of layers" if path.is_dir() else ""
        raise UsageError(f"{path} has no voxel size: pass --voxel MM{layers}")
    check_spacing(path, volume)
    return volume


def _without_screen_dpi(pictures: Pictures) -> Pictures:
    return replace(pictures, pixel_mm=pictures.pixel_mm and pixel_from_dpi(MM_PER_INCH / pictures.pixel_mm))


def _to_scale(path: Path, scan: Volume | Pictures, hints: Hints) -> Volume | Pictures:
    if isinstance(scan, Volume) and scan.shape[0] == 1:
        flat = one_picture(path, next(scan.planes(0, 1)), scan.spacing_mm and scan.spacing_mm[2], scan.notes)
        scan = replace(flat, files=scan.files)
    if isinstance(scan, Volume) and scan.kind != MESH and not scan.settled:
        scan = _with_spacing(path, scan, hints)
    if isinstance(scan, Volume):
        return replace(scan, settled=True)
    given_mm = MM_PER_INCH / hints.dpi if hints.dpi else hints.voxel_mm and hints.voxel_mm[0]
    load = lru_cache(maxsize=1)(scan.load)
    return replace(scan, load=load, pixel_mm=given_mm or scan.pixel_mm, series=hints.layers)


def open_series(paths: Sequence[Path], hints: Hints) -> Volume | Pictures:
    """Separate files as pictures of one piece's layers."""
    if not (paths and hints.layers):
        raise UsageError("read takes one scan at a time, or with layers=True the pictures of one piece")
    return _to_scale(paths[0], open_layers(paths), hints)


def open_scan(path: Path, hints: Hints) -> Volume | Pictures:
    """A file or folder as a volume with a known voxel size, or as pictures."""
    if not path.exists():
        raise InputError(f"{path} does not exist: check the path")
    if not (path.is_dir() or path.is_file()):
        raise InputError(f"{path} is not a file or a folder: save the scan to disk first")
    if path.is_dir() or path.name.upper() == "DICOMDIR":
        return _open_tree(path if path.is_dir() else path.parent, hints)
    return _to_scale(path, _open_file(path, hints), hints)
