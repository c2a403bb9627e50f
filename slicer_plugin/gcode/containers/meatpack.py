"""MeatPack, Scott Mudge's packing of G-code at two characters a byte, as array code.

Each half of a byte, low half first, is one of 15 common characters, or 15 for "a whole byte follows".
Two bytes 255 and a command switch packing on and off, and whether 11 stands for a space or for E.
"""

import numpy as np
from numpy.typing import NDArray

ESCAPE = 15
SIGNAL = 255
PACKING_ON, PACKING_OFF, RESET, NO_SPACES_ON, NO_SPACES_OFF = 251, 250, 249, 247, 246
NEWLINE, SPACE = b"\n "

Bytes = NDArray[np.uint8]

_ALPHABETS = np.frombuffer(b"0123456789. \nGX?0123456789.E\nGX?", np.uint8).reshape(2, 16)
"""The character for [spaces are left out, half byte]."""

_HALF_BYTES = np.full(256, ESCAPE, np.uint8)
_HALF_BYTES[_ALPHABETS[1, :ESCAPE]] = np.arange(ESCAPE)
_NEWLINE_HALF = _HALF_BYTES[NEWLINE]
_START = bytes([SIGNAL, SIGNAL, PACKING_ON, SIGNAL, SIGNAL, NO_SPACES_ON])


def decode(packed: bytes) -> bytes:
    """The text of one block, with spaces between the words of G lines. Raises ValueError on damage."""
    data, packing, no_spaces = _strip_commands(np.frombuffer(packed, np.uint8))
    low, high = data & 15, data >> 4
    has_second = packing & (low != _NEWLINE_HALF)  # the half after a newline is padding
    first_follows, second_follows = packing & (low == ESCAPE), has_second & (high == ESCAPE)
    is_whole = _whole_bytes(first_follows.astype(np.int8) + second_follows)
    if is_whole[data.size :].any():
        raise ValueError("MeatPack data ends inside a character")

    padded = np.pad(data, (0, 2))
    following, second_following = padded[1:-1], np.where(first_follows, padded[2:], padded[1:-1])
    row = no_spaces.astype(np.uint8) << 4
    first = np.where(first_follows, following, np.where(packing, _ALPHABETS.take(row | low), data))
    second = np.where(second_follows, second_following, _ALPHABETS.take(row | high))
    is_pair = ~is_whole[: data.size]
    text = np.stack([first, second], axis=1)[np.stack([is_pair, is_pair & has_second], axis=1)]
    if (text == SIGNAL).any():
        raise ValueError("MeatPack data holds a stray signal byte")
    return _add_spaces(text).tobytes()


def encode(lines: bytes) -> bytes:
    """One block from whole lines of text. Only the spaces in G lines are left out."""
    text = np.frombuffer(lines if lines.endswith(b"\n") else lines + b"\n", np.uint8)
    text = text[~((text == SPACE) & _in_g_line(text))]
    ends = np.flatnonzero(text == NEWLINE)
    text = np.insert(text, ends[np.diff(ends, prepend=-1) % 2 == 1], NEWLINE)  # a line starts on a byte
    halves = _HALF_BYTES.take(text)
    low, high = halves[0::2], halves[1::2]
    columns = np.stack([low | high << 4, text[0::2], text[1::2]], axis=1)
    wanted = np.stack([np.ones(low.size, bool), low == ESCAPE, high == ESCAPE], axis=1)
    return _START + columns[wanted].tobytes()


def _strip_commands(data: Bytes) -> tuple[Bytes, NDArray[np.bool_], NDArray[np.bool_]]:
    """The other bytes, and for each whether packing is on and whether spaces are left out."""
    starts = np.flatnonzero((data[:-1] == SIGNAL) & (data[1:] == SIGNAL))
    if (np.diff(starts, append=data.size) < 3).any():
        raise ValueError("a MeatPack command is incomplete")
    states = [(False, False)]
    for command in data[starts + 2].tolist():
        packing, no_spaces = states[-1]
        packing = command == PACKING_ON or (packing and command not in (PACKING_OFF, RESET))
        no_spaces = command == NO_SPACES_ON or (no_spaces and command != NO_SPACES_OFF)
        states.append((packing, no_spaces))
    lengths = np.diff(starts, prepend=-3, append=data.size) - 3
    packings, no_spacings = np.array(states).T
    rest = np.delete(data, (starts[:, None] + np.arange(3)).ravel())
    return rest, packings.repeat(lengths), no_spacings.repeat(lengths)


def _whole_bytes(announced: NDArray[np.int8]) -> NDArray[np.bool_]:
    """Which bytes are whole characters, given how many each would announce if it were a pair. Two longer.

    A whole character such as "O" can look like an announcement. Those few are settled one by one.
    """
    announced = np.pad(announced, 2)
    doubtful = (announced[2:] > 0) & ((announced[1:-1] > 0) | (announced[:-2] > 1))
    for index in (np.flatnonzero(doubtful) + 2).tolist():
        if announced[index - 1] > 0 or announced[index - 2] > 1:
            announced[index] = 0
    return (announced[1:-1] > 0) | (announced[:-2] > 1)


def _in_g_line(text: Bytes) -> NDArray[np.bool_]:
    """Which characters are in a line that starts with G and a digit."""
    padded = np.pad(text, (0, 2))
    starts = np.concatenate([[0], np.flatnonzero(text == NEWLINE) + 1])
    digit = padded[starts + 1]
    is_g_line = (padded[starts] == ord("G")) & (digit >= ord("0")) & (digit <= ord("9"))
    return is_g_line.repeat(np.diff(starts, append=text.size))


def _add_spaces(text: Bytes) -> Bytes:
    """Puts a space before each word of a G line, and drops the empty lines that packing leaves."""
    text = np.delete(text, np.flatnonzero((text[1:] == NEWLINE) & (text[:-1] == NEWLINE)))
    is_letter = (text >= ord("A")) & (text <= ord("Z")) & _in_g_line(text)
    return np.insert(text, np.flatnonzero(is_letter[1:] & (text[:-1] > SPACE)) + 1, SPACE)
