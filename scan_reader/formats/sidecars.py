"""What a scanner leaves beside its slices: a SkyScan .log, a Nikon .xtekct, a phoenix .pcr, a .vgi."""

from dataclasses import dataclass
from pathlib import Path

from codec.errors import UsageError
from scan_reader.formats.scan import Spacing, Volume
from scan_reader.formats.text import millimetres, read_sections, spacing_of
from scan_reader.formats.vgi import vgi_spacing

SUFFIXES = (".log", ".xtekct", ".pcr", ".vgi")
MIN_COMMON_START = 3
"""Characters that two names share before they count as related."""


@dataclass(frozen=True)
class Sidecar:
    """What it says of the reconstruction, as (z, y, x), and how many projections were taken. 0 is unknown."""

    path: Path
    spacing_mm: Spacing | None
    shape: tuple[int, ...] = (0, 0, 0)
    projections: int = 0

    def fits(self, volume: Volume) -> bool:
        return 0 in self.shape[1:] or self.shape[1:] == volume.shape[1:]


def _count(values: dict[str, str], name: str) -> int:
    text = values.get(name, "")
    return int(text) if text.isdecimal() and len(text) < 10 else 0


def _parse(path: Path) -> Sidecar:
    sections = read_sections(path)
    if nikon := sections.get("xtekct"):
        x, y, z = (millimetres(nikon.get(f"voxelsize{axis}"), nikon.get("units", "mm")) for axis in "xyz")
        shape = tuple(_count(nikon, f"voxels{axis}") for axis in "zyx")
        return Sidecar(path, spacing_of([x, y or x, z or x]), shape, _count(nikon, "projections"))
    if phoenix := sections.get("volumedata"):
        shape = tuple(_count(phoenix, f"volume_size{axis}") for axis in "zyx")
        return Sidecar(path, spacing_of(3 * [millimetres(phoenix.get("voxelsizerec"))]), shape)
    if "geometry" in sections:
        return Sidecar(path, vgi_spacing(sections))
    skyscan = sections.get("reconstruction", {})
    # Only this line is the voxel. "Camera Pixel Size" and "Image Pixel Size" belong to the projections.
    pixel = millimetres(skyscan.get("pixel size (um)"), "um")
    spacing = spacing_of([pixel, pixel, pixel and pixel * (_count(skyscan, "section to section step") or 1)])
    names = ("sections count", "result image height (pixels)", "result image width (pixels)")
    taken = _count(sections.get("acquisition", {}), "number of files")
    return Sidecar(path, spacing, tuple(_count(skyscan, name) for name in names), taken)


def sidecars_in(folder: Path) -> list[Sidecar]:
    try:
        paths = [path for path in sorted(folder.iterdir()) if path.suffix.lower() in SUFFIXES]
        return [_parse(path) for path in paths if path.is_file()]
    except PermissionError:  # the folder above the evidence need not be the examiner's
        return []


def find_sidecar(scan: Path, volume: Volume) -> Sidecar | None:
    """The sidecar with a voxel size in a folder of slices, or else beside the scan.

    Of several, the one whose name starts most like the scan's counts, and equals must agree.
    """

    def likeness(sidecar: Sidecar) -> tuple[bool, int]:
        stem, names = sidecar.path.stem.lower(), (volume.files[0].stem.lower(), scan.stem.lower())
        common = max(n for n in range(len(stem) + 1) if any(name.startswith(stem[:n]) for name in names))
        return stem in names, common if common >= MIN_COMMON_START else 0

    def belongs(sidecar: Sidecar) -> bool:
        """Beside a scan lie other scans' files too. A .vgi or .pcr nearly always has its own volume."""
        named, common = likeness(sidecar)
        is_header = sidecar.path.suffix.lower() in (".vgi", ".pcr")
        return named or (not is_header and (common > 0 or sidecar.fits(volume)))

    found = [each for each in sidecars_in(scan) if each.spacing_mm] if scan.is_dir() else []
    found = found or [
        each for each in sidecars_in(scan.absolute().parent) if each.spacing_mm and belongs(each)
    ]
    best = [sidecar for sidecar in found if likeness(sidecar) == max(map(likeness, found))]
    if len({round(sidecar.spacing_mm[2], 4) for sidecar in best if sidecar.spacing_mm}) > 1:
        names = " and ".join(sidecar.path.name for sidecar in best)
        raise UsageError(f"{names} give different voxel sizes for {scan}: pass --voxel MM")
    return best[0] if best else None
