"""Opens whatever a scanner exported. Files are only ever opened for reading.

Each format's module is imported when a file needs it, because their libraries are slow to load.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path

from codec.errors import InputError, UsageError
from scan_reader.formats.arrays import open_raw
from scan_reader.formats.folder import (
    MAX_LAYERS,
    MIN_SLICES,
    PICTURE_SUFFIXES,
    longest_run,
    open_layers,
    open_slices,
)
from scan_reader.formats.projections import logged_as_projections, refuse_projections
from scan_reader.formats.scale import check_spacing, with_stated_spacing
from scan_reader.formats.scan import MESH, SLICE_FOLDER, Pictures, Shape, Spacing, Volume
from scan_reader.formats.text import MM_PER_INCH
from scan_reader.formats.tiff import open_tiff_layers
from scan_reader.formats.vgi import open_vgi

_SIGNATURES = {
    "tiff.open_tiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "picture.open_picture": (b"\x89PNG", b"\xff\xd8\xff"),
    "nrrd.open_nrrd": (b"NRRD",),
    "arrays.open_npy": (b"\x93NUMPY",),
}
_SUFFIXES = {
    "nrrd.open_nrrd": (".nhdr", ".nrrd"),
    "metaimage.open_metaimage": (".mhd", ".mha"),
    "vgi.open_vgi": (".vgi",),
    "nifti.open_nifti": (".nii", ".nii.gz", ".hdr"),
    "arrays.open_npy": (".npy",),
    "picture.open_picture": (".bmp",),
}
_MESH_SUFFIXES = (".stl", ".ply", ".obj", ".off", ".glb", ".3mf")
_RAW_SUFFIXES = (".raw", ".vol", ".img", ".bin", ".dat", ".zraw")
_HEADER_SUFFIXES = (".vgi", ".mhd", ".nhdr", ".hdr")
_DICOM_MARK = slice(128, 132)
KNOWN = (
    "TIFF, a folder of slices, DICOM, NRRD, NIfTI, MHA/MHD, VGI, raw, .npy, a mesh, or a PNG or JPEG picture"
)


@dataclass(frozen=True)
class Hints:
    """What the examiner says of a scan. voxel_mm and shape are (x, y, z)."""

    voxel_mm: Spacing | None = None
    dpi: float | None = None
    shape: Shape | None = None
    dtype: str | None = None
    layers: bool = False
    offset: int | None = None


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_DICOM_MARK.stop)


def _open_dicom(paths: Sequence[Path]) -> Volume:
    from scan_reader.formats.dicom import open_dicom

    return open_dicom(paths)


def _open_file(path: Path, hints: Hints) -> Volume | Pictures:
    head, name = _head(path), path.name.lower()
    if not head:
        raise InputError(f"{path} is empty: copy or export it again")
    if head[_DICOM_MARK] == b"DICM":
        return _open_dicom([path])
    openers = [opener for opener, marks in _SIGNATURES.items() if head.startswith(marks)]
    openers += [opener for opener, suffixes in _SUFFIXES.items() if name.endswith(suffixes)]
    if openers:
        if hints.layers and openers[0] == "tiff.open_tiff":
            return open_tiff_layers(path)
        module, function = openers[0].split(".")
        return getattr(import_module(f"{__name__}.{module}"), function)(path)
    if name.endswith(_MESH_SUFFIXES):
        from scan_reader.formats.mesh import open_mesh

        return open_mesh(path, hints.voxel_mm and hints.voxel_mm[0])
    if hints.shape:
        return open_raw(path, hints.shape, hints.dtype, hints.offset or 0)
    if not name.endswith(_RAW_SUFFIXES):
        raise InputError(f"{path} is not a scan in a known format: give {KNOWN}")
    header = next(filter(Path.is_file, map(path.with_suffix, _HEADER_SUFFIXES)), None)
    if header is None:
        raise UsageError(
            f"{path} has no header: pass --shape X,Y,Z and --dtype, or put its .vgi or .mhd beside it"
        )
    return open_vgi(header, path) if header.suffix == ".vgi" else _open_file(header, hints)


def _open_folder(folder: Path, hints: Hints) -> Volume | Pictures:
    files = [path for path in sorted(folder.iterdir()) if path.is_file() and not path.name.startswith(".")]
    pictures = [path for path in files if path.suffix.lower() in PICTURE_SUFFIXES]
    if pictures and (hints.layers or (hints.dpi and not hints.voxel_mm)):
        return open_layers(pictures)
    run = longest_run(pictures) if pictures else {}
    dicom = [path for path in sorted(set(files) - set(pictures)) if _head(path)[_DICOM_MARK] == b"DICM"]
    if len(dicom) >= max(len(run), MIN_SLICES):
        return _open_dicom(dicom)
    suffixes = tuple(suffix for group in _SUFFIXES.values() for suffix in group if suffix != ".bmp")
    volumes = [path for path in files if path.name.lower().endswith(suffixes)]
    # Nikon leaves the projections, as numbered TIFFs, in the folder of the reconstructed .vol.
    reconstructed = len(volumes) == 1 and volumes[0].with_suffix(".vol").is_file()
    if len(run) >= MIN_SLICES and not reconstructed:
        return open_slices(folder, run, len(pictures))
    if dicom and not volumes:
        return _open_dicom(dicom)
    if len(volumes or pictures) == 1:
        return _open_file((volumes or pictures)[0], hints)
    if volumes:
        raise UsageError(
            f"{folder} holds {len(volumes)} scans, such as {volumes[0].name}: name the ones to read"
        )
    if pictures:
        return open_layers(pictures)
    raise InputError(
        f"{folder} holds no slices: give the folder with the reconstructed TIFF, PNG or DICOM files"
    )


def _with_spacing(path: Path, volume: Volume, hints: Hints) -> Volume | Pictures:
    """The voxel size from the examiner, else the file, else a sidecar. A few files with a dpi are layers."""
    if hints.voxel_mm:
        given = hints.voxel_mm if volume.reversed_axes else hints.voxel_mm[::-1]
        volume = replace(volume, spacing_mm=given, spacing_from="--voxel")
    else:
        volume = with_stated_spacing(path, volume)
    if volume.spacing_mm is None or (not hints.voxel_mm and path.is_dir() and logged_as_projections(volume)):
        refuse_projections(path, volume)
    if volume.spacing_mm is None:
        few = volume.kind == SLICE_FOLDER and volume.shape[0] <= MAX_LAYERS
        if few and (pictures := open_layers(volume.files)).pixel_mm:
            return pictures
        layers = ", or --layers if these are separate pictures of layers" if path.is_dir() else ""
        raise UsageError(f"{path} has no voxel size: pass --voxel MM{layers}")
    check_spacing(path, volume)
    return volume


def _to_scale(pictures: Pictures, hints: Hints) -> Pictures:
    given_mm = MM_PER_INCH / hints.dpi if hints.dpi else hints.voxel_mm and hints.voxel_mm[0]
    return replace(pictures, pixel_mm=given_mm or pictures.pixel_mm)


def open_series(paths: Sequence[Path], hints: Hints) -> Pictures:
    """Separate files as pictures of one piece's layers."""
    if not (paths and hints.layers):
        raise UsageError("read takes one scan at a time, or with layers=True the pictures of one piece")
    return _to_scale(open_layers(paths), hints)


def open_scan(path: Path, hints: Hints) -> Volume | Pictures:
    """A file or folder as a volume with a known voxel size, or as pictures."""
    if not path.exists():
        raise InputError(f"{path} does not exist: check the path")
    if not (path.is_dir() or path.is_file()):
        raise InputError(f"{path} is not a file or a folder: save the scan to disk first")
    scan = _open_folder(path, hints) if path.is_dir() else _open_file(path, hints)
    if isinstance(scan, Volume) and scan.shape[0] == 1:
        plane = next(scan.planes(0, 1))
        scan = Pictures("picture", scan.files, 1, lambda index: plane, scan.spacing_mm and scan.spacing_mm[2])
    if isinstance(scan, Pictures):
        return _to_scale(scan, hints)
    return scan if scan.kind == MESH else _with_spacing(path, scan, hints)
