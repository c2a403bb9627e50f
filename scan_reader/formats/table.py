"""Tells a file's format, by its first bytes or else its name.

Each format's module is imported when a file needs it, because their libraries are slow to load.
"""

import re
from importlib import import_module
from pathlib import Path

from codec.errors import InputError
from scan_reader.formats.scan import Pictures, Volume

TIFF, DICOM, ARCHIVE, MESH_FILE = "tiff.open_tiff", "dicom", "archive", "mesh"
_PILLOW, _HEIF, _JPEG_XL, _PDF = (
    "picture.open_picture",
    "heif.open_heif",
    "jpegxl.open_jpegxl",
    "pdf.open_pdf",
)

_SURE_MARKS = {
    DICOM: rb".{128}DICM",
    TIFF: rb"II[*+]\0|MM\0[*+]",
    _PILLOW: rb"\x89PNG|\xff\xd8\xff|RIFF....WEBP|....ftypavi[fs]|\0\0\0\x0cjP  |GIF8[79]a",
    _HEIF: rb"....ftyp(he[iv][cxms]|m[is]f1)",
    _JPEG_XL: rb"\0\0\0\x0cJXL ",
    _PDF: rb"%PDF-",
    "nrrd.open_nrrd": rb"NRRD",
    "arrays.open_npy": rb"\x93NUMPY",
    "hdf5.open_hdf5": rb"\x89HDF\r\n",
    "amira.open_amira": rb"# (AmiraMesh|Avizo)",
}
_FAINT_MARKS = {
    DICOM: rb"(\x02\0|\x08\0)[\0-\x20]\0([A-Z]{2}|.\0\0\0)|\0\x08\0[\0-\x20][A-Z]{2}",
    _PILLOW: rb"BM....\0\0\0\0|P[1-6]\s|\xff\x4f\xff\x51",
    _JPEG_XL: rb"\xff\x0a",
    ARCHIVE: rb"PK\x03\x04|\x1f\x8b\x08|BZh\d1AY|\xfd7zXZ|.{257}ustar",
}
"""Raw voxels may begin so by chance."""
_VOLUME_SUFFIXES = {
    "nrrd.open_nrrd": (".nhdr", ".nrrd"),
    "metaimage.open_metaimage": (".mhd", ".mha"),
    "vgi.open_vgi": (".vgi",),
    "nifti.open_nifti": (".nii", ".nii.gz", ".hdr"),
    "arrays.open_npy": (".npy",),
    "phoenix.open_pcr": (".pcr",),
    "rek.open_rek": (".rek",),
    "hdf5.open_hdf5": (".h5", ".hdf5", ".hdf", ".nxs"),
    "amira.open_amira": (".am",),
    "txm.open_txm": (".txm",),
}
_SUFFIXES = _VOLUME_SUFFIXES | {
    MESH_FILE: (".stl", ".ply", ".obj", ".off", ".glb", ".3mf"),
    _PILLOW: (".bmp",),
}
VOLUME_SUFFIXES = tuple(suffix for group in _VOLUME_SUFFIXES.values() for suffix in group)
RAW_SUFFIXES = (".raw", ".vol", ".img", ".bin", ".dat", ".zraw")
HEADER_SUFFIXES = (".vgi", ".mhd", ".nhdr", ".hdr", ".pcr")
TIFF_SUFFIXES = (".tif", ".tiff", ".btf", ".tf8")
SLICE_SUFFIXES = (*TIFF_SUFFIXES, ".png", ".bmp", ".jpg", ".jpeg", ".jp2", ".pgm")
_CAMERA_RAW = ".cr2 .cr3 .crw .nef .nrw .arw .sr2 .orf .rw2 .raf .pef .srw .x3f .3fr .iiq"
PICTURE_SUFFIXES = (
    *SLICE_SUFFIXES,
    *(".heic", ".heif", ".hif", ".avif", ".webp", ".jxl", ".jfif", ".jpe", ".j2k", ".gif"),
    *(".pbm", ".ppm", ".pnm", ".pdf", ".dng", *_CAMERA_RAW.split()),
)
_ELSEWHERE = {
    _CAMERA_RAW: "a camera's raw file: export it as a TIFF or JPEG at full size",
    ".txrm .xrm": "Zeiss projections: reconstruct them, and give the .txm",
    ".vgl": "a VGStudio project: give its .vgi or .vol, or export the volume as a TIFF stack",
    ".isq .aim": "a Scanco volume: export it as DICOM or TIFF slices",
    ".7z .rar .iso": "an archive that cannot be opened here: unpack it, and give the folder",
    ".mov .mp4": "a video: give a still photo",
}
KNOWN = "a picture, a PDF, a TIFF stack, DICOM, a folder of slices, or raw voxels with --shape"
_HEAD_BYTES = 262


def _marked(path: Path, marks: dict[str, bytes]) -> str | None:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    return next((name for name, mark in marks.items() if re.match(mark, head, re.DOTALL)), None)


def sure_format(path: Path) -> str | None:
    """By bytes that only one format begins with. Refuses what is known and cannot be read."""
    if not path.stat().st_size:
        raise InputError(f"{path} is empty: copy or export it again")
    for suffixes, advice in _ELSEWHERE.items():
        if path.suffix.lower() in suffixes.split():
            raise InputError(f"{path} is {advice}")
    return _marked(path, _SURE_MARKS)


def named_format(path: Path) -> str | None:
    return next((name for name, suffixes in _SUFFIXES.items() if path.name.lower().endswith(suffixes)), None)


def likely_format(path: Path) -> str | None:
    return _marked(path, _FAINT_MARKS)


def is_dicom(path: Path) -> bool:
    faint = b"" if path.suffix.lower() in RAW_SUFFIXES else b"|" + _FAINT_MARKS[DICOM]
    return bool(_marked(path, {DICOM: _SURE_MARKS[DICOM] + faint}))


def open_as(name: str, path: Path) -> Volume | Pictures:
    module, function = name.split(".")
    return getattr(import_module(f"{__package__}.{module}"), function)(path)


def open_pictures(path: Path) -> Pictures:
    """The pictures in one file."""
    name = sure_format(path) or likely_format(path)
    name = "tiff.open_tiff_pages" if name == TIFF else name if name in (_HEIF, _JPEG_XL, _PDF) else _PILLOW
    pictures = open_as(name, path)
    assert isinstance(pictures, Pictures)
    return pictures
