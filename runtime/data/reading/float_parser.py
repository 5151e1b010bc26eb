"""Reads plain numbers from bytes, a column at a time, to the same bits as Python's `float`."""

import contextlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...numerics.arrays import Floats, Indices, Mask
from .numbers import is_missing

_LONGEST = 32  # characters; a longer cell is left to the caller
_KEEP = np.tri(_LONGEST + 1, _LONGEST, -1, dtype=np.uint8)  # [length, position]
_POSITIONS = np.arange(_LONGEST, dtype=np.uint8)[:, None]
_MOST_DIGITS, _MOST_DECIMALS = 19, 22  # that 64 bits hold, and for which a power of ten is an exact float
_POWERS = np.array([float(10**power) for power in range(_MOST_DECIMALS + 1)])
_HAS_LONG_FLOATS = np.finfo(np.longdouble).nmant >= 63


def _alphabet(decimal: str | None) -> bytes:
    """A translation that keeps the characters of a plain number, and turns all others into `?`."""
    kept = {code: code for code in b"\x000123456789+-eE "} | ({ord(decimal): ord(".")} if decimal else {})
    return bytes(kept.get(code, ord("?")) for code in range(256))


_ALPHABETS = {decimal: _alphabet(decimal) for decimal in (".", ",", None)}


def read_plain(text: bytes, starts: Indices, sizes: Indices, decimal: str | None) -> tuple[Floats, Mask]:
    """The numbers in some stretches of text, NaN elsewhere, and which stretches need a closer look."""
    width = min(int(sizes.max(initial=0)), _LONGEST)
    if width == 0:
        return np.full(len(sizes), np.nan), sizes > 0
    # Each cell is cut out at one width, and cleared past its own end.
    latest = len(text) - width
    cells = np.ndarray(latest + 1, f"S{width}", text, strides=1)[np.minimum(starts, latest)]
    block = cells.view(np.uint8).reshape(-1, width) * _KEEP[:, :width].take(sizes, axis=0, mode="clip")
    block[(starts > latest) | (sizes > width)] = 0
    values = _decimals(np.ascontiguousarray(block.T), sizes, decimal)
    unread = np.isnan(values) & (sizes > 0)
    first = block[np.argmax(unread)].tobytes().rstrip(b"\0")
    if unread.any() and first and is_missing(first.decode()):  # a column seldom has two kinds of marker
        unread &= block.view(f"S{width}").ravel() != first
    if unread.any():
        values[unread] = _by_library(block[unread], decimal)
    return values, unread & np.isnan(values)


def _decimals(letters: NDArray[np.uint8], sizes: Indices, decimal: str | None) -> Floats:
    """Numbers such as `-12.345` in [position, cell], by arithmetic: several times faster than `strtod`."""
    digits = letters - np.uint8(ord("0"))
    is_digit, is_point = digits < 10, letters == (ord(decimal) if decimal else 0xFF)
    negative, count, points = letters[0] == ord("-"), _count(is_digit), _count(is_point)
    decimals = (sizes - 1 - _count(is_point * _POSITIONS[: len(letters)])) * points
    plain = (count > 0) & (points <= 1) & (count + points + negative == sizes) & (decimals <= _MOST_DECIMALS)
    digits *= is_digit
    if len(letters) > _MOST_DIGITS:
        started = np.zeros(len(sizes), dtype=bool)
        for position in range(len(letters) - _MOST_DIGITS + 2):  # leading zeros take no room
            started |= digits[position] > 0
            count -= is_digit[position] & ~started
        plain &= count <= _MOST_DIGITS
    whole = _joined(digits, is_digit * np.uint8(9) + np.uint8(1))
    values = _quotients(whole * plain, _POWERS.take(decimals, mode="clip"))
    values[~plain] = np.nan
    return np.negative(values, out=values, where=negative)


def _joined(digits: NDArray[Any], scales: NDArray[Any]) -> NDArray[np.uint64]:
    """[cell], from [position, cell]. Neighbours are joined in pairs, each time in the narrowest type that will do.

    A scale is 10 for a digit and 1 for any other character.
    """
    for kind in (np.uint8, np.uint16, np.uint32, np.uint64, np.uint64):  # for 2, 4, 8, 16 and 32 positions
        pairs, right, by = len(digits) // 2, digits[1::2], scales[1::2]
        digits, scales = digits[::2].astype(kind), scales[::2].astype(kind)
        digits[:pairs] *= by
        digits[:pairs] += right
        scales[:pairs] *= by
        if len(digits) == 1:
            break
    return np.asarray(digits[0], np.uint64)


def _count(marks: NDArray[np.bool_] | NDArray[np.uint8]) -> NDArray[np.uint8]:
    counts: NDArray[np.uint8] = marks.view(np.uint8).sum(axis=0, dtype=np.uint8)
    return counts


def _quotients(whole: NDArray[np.uint64], powers: Floats) -> Floats:
    """Correctly rounded, or NaN. Below 2^53 both terms are exact floats, so one division rounds once."""
    values: Floats = whole / powers
    if (long := whole > 2**53).any():
        precise = whole[long].astype(np.longdouble) / powers[long]
        rounded = precise.astype(float)
        # Rounding twice goes wrong only from exactly halfway between two floats.
        excess = (precise - rounded).astype(float)
        halfway = (excess != 0) & ((rounded + 2 * excess) - rounded == 2 * excess)
        values[long] = np.where(halfway | (not _HAS_LONG_FLOATS), np.nan, rounded)
    return values


def _by_library(block: NDArray[np.uint8], decimal: str | None) -> Floats:
    """Numbers with exponents, plus signs or padding."""
    cells = np.frombuffer(block.tobytes().translate(_ALPHABETS[decimal]), f"S{block.shape[1]}")
    likely = (np.strings.find(cells, b"?") < 0) & (np.strings.strip(cells, b".- ") != b"")
    values = np.full(len(cells), np.nan)
    with contextlib.suppress(ValueError), np.errstate(over="ignore"):  # such as `1-2`
        values[likely] = cells[likely].astype(float)
    return values
