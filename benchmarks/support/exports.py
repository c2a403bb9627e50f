"""Saves one volume the way each scanner or program would, for the reader's tests and benchmarks.

Every writer takes (z, y, x) uint16 voxels, their spacing (z, y, x) in mm and an empty folder. It returns the
path to read and any options that `fragmark.read` needs.
"""

import shutil
import struct
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import nibabel
import nrrd
import numpy as np
import pydicom
import tifffile
import trimesh
from numpy.typing import NDArray
from PIL import Image
from pydicom.uid import CTImageStorage, EnhancedCTImageStorage, ExplicitVRLittleEndian, generate_uid

from benchmarks.support.compound_file import compound_file

Voxels = NDArray[Any]
Spacing = tuple[float, float, float]
Export = tuple[Path, dict[str, Any]]

AIR, PLASTIC = 14_000, 38_000


def as_counts(density: Voxels) -> Voxels:
    """Air 0 and plastic 1 as a scanner's 16-bit grey values."""
    return np.clip(AIR + density * (PLASTIC - AIR), 0, 65535).round().astype(np.uint16)


def imagej(voxels: Voxels, spacing: Spacing, folder: Path, **options: Any) -> Export:
    z, y, x = (1000 * size for size in spacing)
    metadata = {"spacing": z, "unit": "micron", "axes": "ZYX"}
    path = folder / "scan.tif"
    tifffile.imwrite(path, voxels, imagej=True, resolution=(1 / x, 1 / y), metadata=metadata, **options)
    return path, {}


def ome(voxels: Voxels, spacing: Spacing, folder: Path) -> Export:
    z, y, x = spacing
    metadata = {"axes": "ZYX", "PhysicalSizeX": 1000 * x, "PhysicalSizeY": 1000 * y}  # µm unless stated
    metadata |= {"PhysicalSizeZ": z, "PhysicalSizeZUnit": "mm"}
    tifffile.imwrite(folder / "scan.ome.tif", voxels, bigtiff=True, compression="lzw", metadata=metadata)
    return folder / "scan.ome.tif", {}


def plain_tiff(voxels: Voxels, spacing: Spacing, folder: Path) -> Export:
    with tifffile.TiffWriter(folder / "scan.tiff", byteorder=">") as tiff:
        tiff.write(voxels[0, ::4, ::4], subfiletype=1)  # a thumbnail
        for plane in voxels:
            tiff.write(plane)
    return folder / "scan.tiff", {"voxel_mm": spacing[::-1]}


def slices(
    voxels: Voxels, spacing: Spacing, folder: Path, name: str = "slice {}.png", bits: int = 16
) -> Export:
    """Numbers without leading zeros, among stray files."""
    planes = voxels if bits == 16 else (voxels >> 8).astype(np.uint8)
    for index, plane in enumerate(planes, 5):
        Image.fromarray(plane).save(folder / name.format(index), quality=92, compress_level=1)
    Image.fromarray(planes[0, ::3, ::3]).save(folder / f"preview{Path(name).suffix}")
    (folder / "Thumbs.db").write_bytes(bytes(200))
    (folder / f"._{name.format(5)}").write_bytes(b"\0\5\26\7")
    return folder, {"voxel_mm": spacing[::-1]}


def skyscan(voxels: Voxels, spacing: Spacing, folder: Path) -> Export:
    slices(voxels, spacing, folder, "piece_rec{:08d}.bmp", bits=8)
    Image.new("L", (20, 30)).save(folder / "piece_rec_spr.bmp")
    acquisition = (
        "[System]\r\nCamera Pixel Size (um)=7.4\r\n[Acquisition]\r\nImage Pixel Size (um)=  21.5\r\n"
    )
    (folder / "piece.log").write_text(acquisition)
    reconstruction = (
        f"[Reconstruction]\r\nSection to Section Step=1\r\nPixel Size (um)={1000 * spacing[2]:.5f}\r\n"
    )
    (folder / "piece_rec.log").write_text(acquisition + reconstruction)
    return folder, {}


def nikon(voxels: Voxels, spacing: Spacing, folder: Path) -> Export:
    (folder / "piece").mkdir()
    slices(voxels, spacing, folder / "piece", "piece{:04d}.tif")
    sizes = "".join(f"VoxelSize{axis}={size}\n" for axis, size in zip("ZYX", spacing, strict=True))
    (folder / "piece.xtekct").write_text(f"[XTekCT]\nDetectorPixelSizeX=0.2\n{sizes}Units=mm\n")
    return folder / "piece", {}


def _dicom_image(pixels: Voxels, kind: pydicom.uid.UID) -> pydicom.Dataset:
    image = pydicom.Dataset()
    image.file_meta = pydicom.dataset.FileMetaDataset()
    image.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
    image.SOPClassUID, image.SeriesInstanceUID = kind, generate_uid(entropy_srcs=["series"])
    image.set_pixel_data(pixels, "MONOCHROME2", 16)
    return image


def dicom_series(voxels: Voxels, spacing: Spacing, folder: Path) -> Export:
    """Coronal slices whose names and instance numbers are shuffled, and whose thickness is not their step."""
    for index, number in enumerate(np.random.default_rng(0).permutation(len(voxels))):
        image = _dicom_image(voxels[index], CTImageStorage)
        image.InstanceNumber, image.SliceThickness = int(number), 1
        image.PixelSpacing = [f"{size:.6f}" for size in spacing[1:]]
        image.ImageOrientationPatient = [1, 0, 0, 0, 0, -1]
        image.ImagePositionPatient = [0, f"{index * spacing[0] - 3:.5f}", 0]
        image.save_as(folder / f"IM{number:05d}", enforce_file_format=True)
    (folder / "README.txt").write_text("exported")
    return folder, {}


def dicom_frames(voxels: Voxels, spacing: Spacing, folder: Path) -> Export:
    def group(topic: str, **values: Any) -> pydicom.Dataset:
        inner, outer = pydicom.Dataset(), pydicom.Dataset()
        inner.update(values)
        setattr(outer, topic, [inner])
        return outer

    image = _dicom_image(voxels, EnhancedCTImageStorage)
    steps = [f"{size:.6f}" for size in spacing[1:]]
    image.SharedFunctionalGroupsSequence = [group("PixelMeasuresSequence", PixelSpacing=steps)]
    image.PerFrameFunctionalGroupsSequence = [
        group("PlanePositionSequence", ImagePositionPatient=[0, 0, f"{index * spacing[0]:.5f}"])
        for index in range(len(voxels))
    ]
    image.save_as(folder / "scan.dcm", enforce_file_format=True)
    return folder / "scan.dcm", {}


def nrrd_file(voxels: Voxels, spacing: Spacing, folder: Path, name: str, encoding: str) -> Export:
    header = {"encoding": encoding, "space": "left-posterior-superior", "space units": ["um"] * 3}
    header |= {"space directions": 1000 * np.diag(spacing[::-1])[:, [1, 2, 0]]}
    nrrd.write(str(folder / name), voxels, header, index_order="C", compression_level=1)
    return folder / name, {}


def nifti(
    voxels: Voxels, spacing: Spacing, folder: Path, name: str, kind: Any = nibabel.Nifti1Image
) -> Export:
    image = kind(voxels.T, np.diag([*(size / 1000 for size in spacing[::-1]), 1]))
    image.header.set_xyzt_units("meter")
    nibabel.save(image, folder / name)
    return folder / name, {}


def metaimage(voxels: Voxels, spacing: Spacing, folder: Path, local: bool) -> Export:
    header = (
        f"ObjectType = Image\nNDims = 3\nBinaryData = True\nBinaryDataByteOrderMSB = {not local}\n"
        f"CompressedData = {local}\nElementSpacing = {' '.join(map(str, spacing[::-1]))}\n"
        f"DimSize = {' '.join(map(str, voxels.shape[::-1]))}\nElementType = MET_USHORT\n"
    )
    if local:
        data = zlib.compress(voxels.astype("<u2").tobytes(), 1)
        (folder / "scan.mha").write_bytes(f"{header}ElementDataFile = LOCAL\n".encode() + data)
        return folder / "scan.mha", {}
    (folder / "scan.raw").write_bytes(b"a header of its own" + voxels.astype(">u2").tobytes())
    (folder / "scan.mhd").write_text(f"{header}HeaderSize = -1\nElementDataFile = scan.raw\n")
    return folder / "scan.mhd", {}


def vgi(voxels: Voxels, spacing: Spacing, folder: Path) -> Export:
    """As Nikon writes it: floats on disk, which VGStudio is told to show as 16-bit."""
    size = " ".join(map(str, voxels.shape[::-1]))
    voxels.astype("<f4").tofile(folder / "scan.vol")
    (folder / "scan.vgi").write_text(
        f"{{volume1}}\n[representation]\nsize = {size}\ndatatype = unsigned integer\nbitsperelement = 16\n"
        f"[file1]\nFileFormat = raw\nSize = {size}\nName = D:\\CT\\scan.vol\n"
        "Datatype = float\nBitsPerElement = 32\n"
        f"{{volumeprimitive1}}\n[geometry]\nresolution = {' '.join(map(str, spacing[::-1]))}\nunit = mm\n"
    )
    return folder / "scan.vgi", {}


def raw(voxels: Voxels, spacing: Spacing, folder: Path) -> Export:
    voxels.astype("<u2").tofile(folder / "scan.raw")
    return folder / "scan.raw", {"voxel_mm": spacing[::-1], "shape": voxels.shape[::-1]}


def npy(voxels: Voxels, spacing: Spacing, folder: Path) -> Export:
    np.save(folder / "scan.npy", voxels)
    return folder / "scan.npy", {"voxel_mm": spacing[::-1]}


def phoenix(voxels: Voxels, spacing: Spacing, folder: Path) -> Export:
    voxels.astype("<u2").tofile(folder / "scan.vol")
    sizes = "".join(f"Volume_Size{axis}={size}\n" for axis, size in zip("ZYX", voxels.shape, strict=True))
    (folder / "scan.pcr").write_text(
        f"[VolumeData]\n{sizes}VoxelSizeRec={spacing[2]}\nFormat=5\nVOL_File=S:\\CT\\scan.vol\n"
    )
    return folder / "scan.pcr", {}


def rek(voxels: Voxels, spacing: Spacing, folder: Path) -> Export:
    depth, rows, columns = voxels.shape
    header = struct.pack("<4H576x2f1456x", columns, rows, 16, depth, 1000 * spacing[2], 1000 * spacing[0])
    (folder / "scan.rek").write_bytes(header + voxels.astype("<u2").tobytes())
    return folder / "scan.rek", {}


def hdf5(voxels: Voxels, spacing: Spacing, folder: Path) -> Export:
    with h5py.File(folder / "scan.h5", "w") as file:
        file["exchange/dark"] = voxels[:2]
        array = file.create_dataset("exchange/data", data=voxels[None], chunks=(1, 4, 8, 8), compression=1)
        array.attrs["element_size_um"] = np.multiply(spacing, 1000)
    return folder / "scan.h5", {}


def amira(voxels: Voxels, spacing: Spacing, folder: Path, packed: bool) -> Export:
    data = zlib.compress(voxels.astype("<u2").tobytes(), 1) if packed else voxels.astype(">u2").tobytes()
    sizes = voxels.shape[::-1]
    box = " ".join(f"5 {5 + 1000 * step * (n - 1)}" for step, n in zip(spacing[::-1], sizes, strict=True))
    header = (
        f"# Avizo {'BINARY-LITTLE-ENDIAN' if packed else 'BINARY'} 2.1\n\n"
        f"define Lattice {' '.join(map(str, sizes))}\n\n"
        f'Parameters {{\n  Units {{\n    Coordinates "µm"\n  }}\n  BoundingBox {box},\n'
        '  CoordType "uniform"\n}\n\n'
        f"Lattice {{ ushort Data }} @1{f'(HxZip,{len(data)})' if packed else ''}\n\n"
        "# Data section follows\n@1\n"
    )
    (folder / "scan.am").write_bytes(header.encode() + data + b"\n")
    return folder / "scan.am", {}


def txm(voxels: Voxels, spacing: Spacing, folder: Path) -> Export:
    names = ("NoOfImages", "ImageHeight", "ImageWidth", "DataType")
    info = {name: struct.pack("<I", value) for name, value in zip(names, (*voxels.shape, 5), strict=True)}
    storages = {"ImageInfo": info | {"PixelSize": struct.pack("<f", 1000 * spacing[2])}}
    for index, plane in enumerate(voxels.astype("<u2")):
        storages.setdefault(f"ImageData{index // 100 + 1}", {})[f"Image{index + 1}"] = plane.tobytes()
    (folder / "scan.txm").write_bytes(compound_file(storages))
    return folder / "scan.txm", {}


def disc(voxels: Voxels, spacing: Spacing, folder: Path, packing: str | None = None) -> Export:
    """As a hospital burns it: the series lies deep, beside a viewer and its pictures."""
    series, viewer = folder / "disc/DICOM/ST1/SE2", folder / "disc/viewer"
    for each in (series, viewer):
        each.mkdir(parents=True)
    dicom_series(voxels, spacing, series)
    for logo in (viewer / "icon1.png", viewer / "icon2.png", folder / "disc/logo.png"):
        Image.new("L", (16, 16)).save(logo)
    if packing is None:
        return folder / "disc", {}
    return Path(shutil.make_archive(str(folder / "disc"), packing, folder / "disc")), {}


def surface(voxels: Voxels, spacing: Spacing, folder: Path) -> Export:
    """The surface halfway between air and plastic, by surface nets: one corner in each cube that it cuts."""
    level = np.pad(voxels.astype(np.float32) - (AIR + PLASTIC) / 2, 2, constant_values=(AIR - PLASTIC) / 2)
    quads, points = [], []
    for axis in range(3):
        step, side, other = np.roll(np.eye(3, dtype=int), -axis, axis=0)
        starts = np.argwhere(np.diff(level > 0, axis=axis))
        here, there = level[tuple(starts.T)], level[tuple((starts + step).T)]
        points.append(starts + np.outer(here / (here - there), step))
        cubes = [starts, starts - side, starts - side - other, starts - other]
        quad = np.column_stack([np.ravel_multi_index(tuple(cube.T), level.shape) for cube in cubes])
        quads.append(np.where(here[:, None] > 0, quad, quad[:, ::-1]))
    corners = np.unique(np.concatenate(quads), return_inverse=True)[1].reshape(-1, 4)
    sums = [np.bincount(corners.ravel(), np.repeat(along, 4)) for along in np.concatenate(points).T]
    vertices = np.column_stack(sums) / np.bincount(corners.ravel())[:, None] * spacing
    faces = np.concatenate([corners[:, [0, 2, 1]], corners[:, [0, 3, 2]]])
    trimesh.Trimesh(vertices[:, ::-1], faces, process=False).export(folder / "scan.ply")
    return folder / "scan.ply", {}


Writer = Callable[[Voxels, Spacing, Path], Export]
LOSSLESS: dict[str, Writer] = {
    "ImageJ TIFF": imagej,
    "ImageJ TIFF with one page header": partial(imagej, truncate=True),
    "OME BigTIFF, LZW": ome,
    "big-endian TIFF with a thumbnail": plain_tiff,
    "PNG slices": slices,
    "TIFF slices, Nikon .xtekct": nikon,
    "DICOM series": dicom_series,
    "DICOM, enhanced multi-frame": dicom_frames,
    "NRRD, gzip": partial(nrrd_file, name="scan.nrrd", encoding="gzip"),
    "NRRD, detached": partial(nrrd_file, name="scan.nhdr", encoding="raw"),
    "NIfTI-1, gzip": partial(nifti, name="scan.nii.gz"),
    "NIfTI-2": partial(nifti, name="scan.nii", kind=nibabel.Nifti2Image),
    "NIfTI pair": partial(nifti, name="scan.img", kind=nibabel.Nifti1Pair),
    "MHA, compressed": partial(metaimage, local=True),
    "MHD, big-endian": partial(metaimage, local=False),
    "raw with VGI": vgi,
    "raw with --shape": raw,
    ".npy": npy,
    "HDF5, chunked": hdf5,
    "Amira": partial(amira, packed=False),
    "Avizo, zlib": partial(amira, packed=True),
    "DICOM disc": disc,
    "DICOM disc, ZIP": partial(disc, packing="zip"),
    "DICOM disc, tar.gz": partial(disc, packing="gztar"),
}
CUBIC: dict[str, Writer] = {"phoenix": phoenix, "REK": rek, "Zeiss TXM": txm}
"""Lossless too, but they hold one size for a pixel."""
LOSSY: dict[str, Writer] = {
    "8-bit BMP slices, SkyScan .log": skyscan,
    "8-bit JPEG slices": partial(slices, name="z{}.jpg", bits=8),
    "surface mesh": surface,
}
