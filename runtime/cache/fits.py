"""The cache of fitted models, and of other arrays that are slow to compute, keyed by content."""

import hashlib
import io
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.lib.format import read_array, write_array
from pydantic import BaseModel

from ...compiler.ir.base import Where
from ..numerics.arrays import Arrays
from ..numerics.environment import machine, versions
from .disk import DiskCache, UnusableCache


class FitCache:
    """Named arrays stored by key. An entry is a row of NumPy's `.npy` records: the names, then each array."""

    def __init__(self, disk: DiskCache, computed_by: object) -> None:
        self._disk = disk
        self._computed_by = digest(computed_by)

    def load(self, key: Sequence[Any]) -> Arrays | None:
        content = self._disk.get(self._computed_by + digest(key))
        if content is None:
            return None
        file = io.BytesIO(content)
        names = read_array(file, allow_pickle=False).tolist()
        return {name: read_array(file, allow_pickle=False) for name in names}

    def save(self, key: Sequence[Any], arrays: Arrays) -> None:
        file = io.BytesIO()
        for array in (np.array(list(arrays), dtype=str), *arrays.values()):
            write_array(file, np.asarray(array), allow_pickle=False)
        self._disk.put(self._computed_by + digest(key), file.getvalue())


def fit_cache(cluster: str | None = None) -> FitCache | None:
    """The user's cache, if it can be used. A cluster's fits are kept apart, since its hardware may differ."""
    try:
        return FitCache(DiskCache("fits"), (versions(), machine(), cluster))
    except UnusableCache:
        return None


def digest(value: object) -> bytes:
    """Equal for keys of equal content."""
    found = hashlib.sha256()
    for part in _parts(value):
        found.update(len(part).to_bytes(8) + part)
    return found.digest()


def _parts(value: object) -> Iterator[bytes]:
    """A key as bytes that no other value gives. A type that is not known here is a bug, never a guess."""
    match value:
        case Where():  # layout is not meaning
            yield b"where"
        case np.ndarray() if not value.dtype.hasobject:
            yield f"array {value.dtype.str} {value.shape}".encode()
            yield value.tobytes()
        case np.generic():
            yield from _parts(value.item())
        case None | bool() | int() | float() | str():
            yield ascii(value).encode()
        case BaseModel():
            yield f"node {type(value).__qualname__}".encode()
            yield from _parts(dict(value))
        case Mapping():
            yield b"mapping"
            yield from _parts(list(value.items()))
        case tuple() | list():
            yield f"sequence {len(value)}".encode()
            for item in value:
                yield from _parts(item)
        case _:
            raise TypeError(f"a cache key cannot hold a {type(value).__name__}")
