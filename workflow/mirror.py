"""A scratch folder that stands for a machine's whole file system, with a folder in it for each drive."""

from collections.abc import Callable
from pathlib import PurePath
from typing import Generic, TypeVar

P = TypeVar("P", bound=PurePath)


class Mirror(Generic[P]):
    """Maps absolute paths to their copies and back. `identity` gives the one name of a drive's root."""

    def __init__(self, scratch: P, identity: Callable[[P], P]) -> None:
        self._scratch, self._identity = scratch, identity
        self._copies: dict[P, P] = {}  # by the root of a drive or share

    def copy_of(self, path: P) -> P:
        """A mapped drive and the share behind it have one copy. Links further down are not followed."""
        unmapped = self._identity(type(path)(path.anchor)).joinpath(*path.parts[1:])
        drive = self._copies.setdefault(type(path)(unmapped.anchor), self._scratch / f"{len(self._copies)}.d")
        return drive.joinpath(*unmapped.parts[1:])

    def original(self, copy: P) -> P | None:
        """None for a path that is not in the mirror."""
        drives = self._copies.items()
        return next((root / copy.relative_to(own) for root, own in drives if copy.is_relative_to(own)), None)

    def unmirrored(self, text: str) -> str:
        """The text with each path into the mirror turned back into the original."""
        for root, own in self._copies.items():
            text = text.replace(str(own), root.drive)
        return text
