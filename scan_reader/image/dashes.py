"""Tells a tag's short strokes from unbroken lines, before time is spent on looking for cells."""

import numpy as np

from scan_reader.image.face import (
    BLOCK_STROKES,
    SAMPLES_PER_STROKE,
    U_WAVE,
    Face,
    counted,
    demodulate,
    smooth,
)

_MARGIN_STROKES = 8
_ON_FACE = 0.15
"""A face has one point to four square strokes."""
_LIGHT_STROKES = 6.0
_CELL_STROKES = 0.7
_LAG_STROKES = 8
"""Further than a stroke usually runs in a tag."""
_MIN_SWING = 0.16
"""A tag's grating is on in half of the cells, which gives 0.3 to 1. Plain hatch gives about 0.05."""
_SWING_ERROR = 12.0
"""Three standard errors of the swing, for unit noise on one square stroke."""
_MAX_PERSISTENCE = 0.5
"""Walls and rows of beads give 0.6 to 0.9, and tags under 0.3."""


def is_unbroken(face: Face) -> bool:
    """Whether the face's lines clearly run on, as those of a wall or of plain hatch do. In doubt, False."""
    box = face.box(_MARGIN_STROKES)
    grating = demodulate(box.texture, box.fine, U_WAVE, SAMPLES_PER_STROKE)
    on = smooth(counted(face.points - box.low, np.array(grating.shape)), BLOCK_STROKES) > _ON_FACE
    pairs = on[:, _LAG_STROKES:] & on[:, :-_LAG_STROKES]
    if not pairs.any():
        return False
    mean = smooth(grating, _LIGHT_STROKES)
    power = np.mean(np.abs(mean[on]) ** 2)
    # Cells switch the grating on and off, in phase with its mean. Noise moves it as much out of phase.
    swing = smooth(grating - mean, _CELL_STROKES) * np.exp(-1j * np.angle(mean))
    here, ahead = swing[:, _LAG_STROKES:][pairs], swing[:, :-_LAG_STROKES][pairs]
    signal, noise = (np.mean(part**2) / 2 for part in ((here - ahead).real, (here - ahead).imag))
    steady = signal - noise + _SWING_ERROR * noise / np.sqrt(pairs.sum()) < _MIN_SWING * power
    return bool(steady or signal < (1 - _MAX_PERSISTENCE) * np.mean(here.real**2))
