"""What phones and office scanners save opens as the picture that it shows."""

from pathlib import Path

import imagecodecs
import numpy as np
import pypdfium2
import pytest
import tifffile
from PIL import Image
from scipy import ndimage

from codec.errors import InputError
from scan_reader.formats import Hints, open_scan
from scan_reader.formats.jpegxl import stated_size
from scan_reader.formats.scan import Pictures

BLOBS = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal((120, 160)), 3)
GREY = (128 + 120 * BLOBS / np.abs(BLOBS).max()).astype(np.uint8)
IMAGE = Image.fromarray(GREY)
HERE = Path(__file__).parent


def assert_shows(path, expected=(GREY,), likeness=0.97, **hints):
    pictures = open_scan(path, Hints(**hints))
    assert isinstance(pictures, Pictures) and pictures.count == len(expected)
    for index, grey in enumerate(expected):
        assert pictures.load(index).shape == grey.shape
        assert np.corrcoef(pictures.load(index).ravel(), grey.ravel())[0, 1] > likeness
    return pictures


@pytest.mark.parametrize(
    "name",
    [
        "RGB.webp",
        "RGBA.webp",
        "RGB.avif",
        "RGB.jp2",
        "L.j2k",
        "P.gif",
        "RGB.ppm",
        "L.pgm",
        "P.bmp",
        "YCbCr.jpg",
        "RGB.mpo",
        "CMYK.tif",
        "YCbCr.tif",
        "LAB.tif",
        "LA.tif",
        "F.tif",
        "L.pdf",
        "RGB.pdf",
        "CMYK.pdf",
        "P.pdf",
    ],
)
def test_a_picture_is_known_by_its_content(name, tmp_path):
    mode = name.split(".")[0]
    image = IMAGE.convert("RGB").convert(mode) if mode != "P" else IMAGE.convert("RGB").quantize(64)
    image.save(tmp_path / name)
    assert_shows((tmp_path / name).rename(tmp_path / "exhibit"))


def test_heic():
    """blobs.heic is GREY, saved by pillow-heif with a quarter turn to undo, as a phone held upright does."""
    assert_shows(HERE / "blobs.heic", [np.rot90(GREY, -1)])


@pytest.mark.parametrize("size", [(120, 160), (113, 150), (64, 64)])
@pytest.mark.parametrize("boxed", [False, True])
def test_jpeg_xl(size, boxed, tmp_path):
    grey = GREY[: size[0], : size[1]].copy()
    data = imagecodecs.jpegxl_encode(grey, usecontainer=boxed, effort=1)
    assert stated_size(data) == size[::-1]
    (tmp_path / "a.jxl").write_bytes(data)
    assert_shows(tmp_path / "a.jxl", [grey])


def test_tiffs_whose_numbers_are_not_brightness(tmp_path):
    order = np.random.default_rng(1).permutation(256)
    palette = np.tile(257 * np.argsort(order), (3, 1)).astype(np.uint16)
    black_only = np.stack([0 * GREY] * 3 + [255 - GREY], axis=-1)
    for pixels, options in [
        (order[GREY].astype(np.uint8), {"colormap": palette}),
        (255 - GREY, {"photometric": "miniswhite"}),
        (black_only, {"photometric": "separated"}),
        (np.stack([GREY] * 3, axis=-1), {"compression": "jpeg"}),
    ]:
        tifffile.imwrite(tmp_path / "a.tif", pixels, **options)
        assert_shows(tmp_path / "a.tif")
    Image.fromarray(GREY > 128).save(tmp_path / "fax.tif", compression="group4")
    assert_shows(tmp_path / "fax.tif", [GREY > 128])


def _dng(path, picture=True):
    with tifffile.TiffWriter(path) as raw:
        version = [(50706, "B", 4, (1, 4, 0, 0), True)]
        raw.write(GREY[::4, ::4], subfiletype=1, subifds=int(picture), metadata=None, extratags=version)
        if picture:
            mosaic = (GREY / 255) ** 2 * np.tile([[900, 4000], [4000, 300]], (60, 80)) + 64
            pattern = [(33421, "H", 2, (2, 2), True), (33422, "B", 4, (0, 1, 1, 2), True)]
            raw.write(mosaic.astype(np.uint16), photometric=32803, metadata=None, extratags=pattern)
    return path


def test_a_dng_gives_its_picture_and_never_its_thumbnail(tmp_path):
    assert_shows(_dng(tmp_path / "a.dng"))
    with pytest.raises(InputError, match="export it as a TIFF or JPEG"):
        open_scan(_dng(tmp_path / "b.dng", picture=False), Hints())


@pytest.mark.parametrize("suffix", [".tif", ".pdf"])
@pytest.mark.parametrize("count", [2, 9])
def test_every_page_is_a_picture(count, suffix, tmp_path):
    pages = [GREY, *[GREY[::-1]] * (count - 2), GREY[:110, :130]]
    first, *others = map(Image.fromarray, pages)
    first.save(tmp_path / f"a{suffix}", save_all=True, append_images=others, dpi=(600, 600))
    assert assert_shows(tmp_path / f"a{suffix}", pages).pixel_mm == pytest.approx(25.4 / 600)


def test_a_pdf_page_of_strips_is_one_picture_and_one_without_any_is_noted(tmp_path):
    document = pypdfium2.PdfDocument.new()
    document.new_page(50, 50)
    page = document.new_page(16, 12)
    for top in (0, 60):
        strip = pypdfium2.PdfImage.new(document)
        strip.set_bitmap(pypdfium2.PdfBitmap.from_pil(Image.fromarray(GREY[top : top + 60])))
        strip.set_matrix(pypdfium2.PdfMatrix().scale(16, 6).translate(0, 6 - top / 10))
        page.insert_obj(strip)
    page.gen_content()
    document.save(tmp_path / "a.pdf")
    assert "Page 1 holds no picture" in assert_shows(tmp_path / "a.pdf", likeness=0.9999).notes[0]


@pytest.mark.parametrize("name", ["IMG_41{:02d}.JPG", "shard {}.png", "day/a{}.webp", "scan{}.tif"])
@pytest.mark.parametrize("numbers", [range(9), [1, 2, 3, 5, 6, 7, 8, 9, 10]])
def test_a_folder_of_photos_is_no_volume(name, numbers, tmp_path):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    for number in numbers:
        IMAGE.save(tmp_path / name.format(number), dpi=(72, 72))
    pictures = assert_shows(tmp_path, [GREY] * 9)
    assert bool(pictures.doubt) == name.endswith((".png", ".tif"))  # which slices are saved as, too


def test_a_photo_may_pass_pillows_own_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", GREY.size // 3)
    IMAGE.save(tmp_path / "a.jpg")
    assert_shows(tmp_path / "a.jpg")
