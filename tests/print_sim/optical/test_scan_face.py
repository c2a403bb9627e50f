from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from print_sim.effects import PrinterEffects, SimulationError
from print_sim.job import load_job
from print_sim.optical import Camera, Flatbed, Surface, scan_face

SPACING_MM = 0.5
EXACT = PrinterEffects(shrinkage=0, flow=0.9)
SMOOTH = Surface(dark_share=1, squash=0.3, uneven_squash=0, bed_texture_mm=0, scratches_per_cm2=0)
CLEAN = {"side_light": 0, "glare": 0, "pixel_noise": 0, "jpeg_quality": 100, "blur_pixels": 0.5}
SCANNER = Flatbed(dpi=300, feed_error=0, **CLEAN)


@pytest.fixture(scope="module")
def job():
    """Two layers of straight beads that fill a 20 mm square."""
    lines = ["G90", "M83"]
    for z in (0.2, 0.4):
        lines += [";LAYER_CHANGE", f"G1 Z{z} F1800", ";TYPE:Solid infill"]
        for y in np.arange(50.25, 70, SPACING_MM):
            lines += [f"G1 X50 Y{y}", f"G1 X70 Y{y} E{20 * SPACING_MM * 0.2 / 2.405:.4f}"]
    return load_job("\n".join([*lines, ""]).encode())


def grey(job, device=SCANNER, surface=SMOOTH, seed=1, **options):
    return scan_face(job, seed, printer=EXACT, device=device, surface=surface, **options).pixels.mean(axis=2)


def middle(pixels, half=48):
    row, column = np.array(pixels.shape) // 2
    return pixels[row - half : row + half, column - half : column + half]


def bead_peak(pixels):
    """The period in pixels and the strength of the clearest grating."""
    detail = (pixels - ndimage.gaussian_filter(pixels, 3)) * np.outer(*map(np.hanning, pixels.shape))
    spectrum = np.abs(np.fft.fft2(detail, (512, 512)))
    wave = np.fft.fftfreq(512)[list(np.unravel_index(spectrum.argmax(), spectrum.shape))]
    return 1 / np.hypot(*wave), spectrum.max()


def test_beads_show_at_the_stated_scale(job):
    assert bead_peak(middle(grey(job)))[0] == pytest.approx(SPACING_MM * 300 / 25.4, rel=0.02)


def test_a_tilted_photo_foreshortens_the_beads(job):
    camera = Camera(distortion=0, defocus_pixels_per_mm=0, **CLEAN)
    ratios = [
        bead_peak(middle(grey(job, replace(camera, tilt_deg=50), seed=seed), 32))[0]
        / bead_peak(middle(grey(job, replace(camera, tilt_deg=0), seed=seed), 32))[0]
        for seed in range(4)
    ]
    assert np.cos(np.radians(50)) - 0.05 < min(ratios) < 0.85
    assert max(ratios) < 1.05


def test_squash_and_blur_fade_the_beads(job):
    plain = bead_peak(middle(grey(job)))[1]
    assert bead_peak(middle(grey(job, surface=replace(SMOOTH, squash=0.9))))[1] < 0.4 * plain
    assert bead_peak(middle(grey(job, replace(SCANNER, blur_pixels=2))))[1] < 0.4 * plain


def test_light_plastic_is_brighter(job):
    assert middle(grey(job, surface=replace(SMOOTH, dark_share=0))).mean() > 1.5 * middle(grey(job)).mean()


@pytest.mark.parametrize(
    "device, surface",
    [
        ({"side_light": 1}, {}),
        ({"glare": 1}, {}),
        ({"pixel_noise": 0.05}, {}),
        ({"jpeg_quality": 10}, {}),
        ({}, {"bed_texture_mm": 0.03}),
        ({}, {"uneven_squash": 0.8}),
    ],
    ids=str,
)
def test_each_effect_shows_on_the_face(job, device, surface):
    changed = grey(job, replace(SCANNER, **device), replace(SMOOTH, **surface))
    assert np.abs(middle(changed) - middle(grey(job))).mean() > 0.25


def test_scratches_whiten_dark_plastic(job):
    def brightest(count):
        face = middle(grey(job, surface=replace(SMOOTH, scratches_per_cm2=count)))
        return face.max() / np.median(face)

    assert brightest(5) > 1.2 * brightest(0)


def test_a_shard_has_the_area_asked_for_and_a_seed_repeats(job):
    one, again, other = (scan_face(job, seed, 1.5, device=SCANNER) for seed in (1, 1, 2))
    assert one.area_cm2 == pytest.approx(1.5, rel=0.01)
    assert scan_face(job, 1, device=SCANNER).area_cm2 == pytest.approx(4, rel=0.06)
    assert np.array_equal(one.pixels, again.pixels)
    assert not np.array_equal(one.pixels, other.pixels)


@pytest.mark.parametrize("suffix", [".png", ".JPG", ".tif"])
def test_only_a_flatbed_file_states_its_dpi(job, suffix, tmp_path):
    for device, dpi in ((SCANNER, 300), (Camera(), 1)):
        scan_face(job, 1, 1, device=device).save(tmp_path / "scan", suffix)
        with Image.open(tmp_path / "scan") as saved:
            assert saved.info.get("dpi", (1, 1)) == pytest.approx((dpi, dpi), abs=0.01)


@pytest.mark.parametrize(
    "options, message",
    [({"area_cm2": 9}, "no shard of 9 cm² fits: this layer has"), ({"layer": 2}, "has layers 0 to 1")],
)
def test_refusals_say_what_would_work(job, options, message):
    with pytest.raises(SimulationError, match=message):
        scan_face(job, 0, **options)
