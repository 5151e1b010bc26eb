"""`manifest.json`: what a run was given, what ran it, and what it wrote."""

import hashlib
import json
from pathlib import PurePosixPath, PureWindowsPath
from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict, SerializerFunctionWrapHandler, model_serializer

FORMAT = 1
MANIFEST = "manifest.json"
RESULTS = "results.json"


class _Record(BaseModel):
    """A part of the manifest. Unknown fields are kept, since a later release may add some within one format."""

    model_config = ConfigDict(frozen=True, extra="allow", defer_build=True)
    # Fields that came later. They are left out when empty, so that the checksum of an older manifest holds.
    later: ClassVar[tuple[str, ...]] = ()

    @model_serializer(mode="wrap")
    def _as_it_was_written(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {name: value for name, value in dump(self).items() if value or name not in self.later}


class Place(_Record):
    """A path, recorded in two ways. One survives moving the project, the other moving the output alone."""

    relative: str
    given: str  # as it was typed


class DataFile(_Record):
    file: str  # as a spec wrote it
    folder: str  # of that spec, from the main spec's
    sha256: str

    @property
    def name(self) -> str:
        return self.file if PureWindowsPath(self.file).drive else str(PurePosixPath(self.folder, self.file))


class Git(_Record):
    commit: str
    dirty: bool  # a spec or a data file is not as in that commit, or is not in it
    spec: str  # the main spec, from the top of the repository
    uncommitted: tuple[str, ...] = ()  # those files, from there too; one that lies outside by its name alone

    later = ("uncommitted",)

    def __str__(self) -> str:
        files = f" ({', '.join(self.uncommitted)})" * bool(self.uncommitted)
        return self.commit[:12] + f", with uncommitted changes{files}" * self.dirty


class Manifest(_Record):
    format: int = FORMAT
    spec: Place  # relative to the output folder
    specs: dict[str, str]  # SHA-256 by path from the main spec's folder, the main spec first
    data: tuple[DataFile, ...]
    data_dirs: tuple[Place, ...]  # relative to the main spec's folder
    only: tuple[str, ...]
    overrides: dict[str, str]
    seeds: dict[str, int]
    git: Git | None
    versions: dict[str, str]
    machine: dict[str, str]
    text: str | None = None  # the main spec, if it was given as text
    frames: dict[str, str] = {}  # SHA-256 of each DataFrame, by the name of the `data` that it was given for
    outputs: dict[str, str] = {}  # SHA-256 by path within the folder
    checksum: str = ""  # of all the other fields

    later = ("text", "frames")

    def with_checksums(self, files: dict[str, bytes]) -> "Manifest":
        """The manifest with the hashes of the files that stand beside it, and its own."""
        complete = self.model_copy(update={"outputs": {name: sha256(files[name]) for name in sorted(files)}})
        return complete.model_copy(update={"checksum": complete._checksum()})

    @property
    def edited(self) -> bool:
        return self.checksum != self._checksum()

    def to_json(self) -> str:
        return json.dumps(self.model_dump(), indent=2) + "\n"

    def provenance(self) -> dict[str, str]:
        """A few lines, by label, with which a report says where it came from."""
        git, versions = self.git, self.versions
        lines = {
            "Specs": ", ".join(f"{name} ({digest[:12]})" for name, digest in self.specs.items()),
            "Data": ", ".join(f"{file.name} ({file.sha256[:12]})" for file in self.data),
            "DataFrames": ", ".join(f"{name} ({digest[:12]})" for name, digest in self.frames.items()),
            "Git commit": str(git or ""),
            "Overrides": ", ".join(f"{place}={value}" for place, value in self.overrides.items()),
            "Only": ", ".join(self.only),
            "Seeds": ", ".join(f"{name} {seed}" for name, seed in self.seeds.items()),
            "Software": ", ".join(f"{name} {versions[name]}" for name in ("shockspec", "python", "jax")),
        }
        return {label: text for label, text in lines.items() if text}

    def _checksum(self) -> str:
        return sha256(json.dumps(self.model_dump(exclude={"checksum"}), sort_keys=True).encode())


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def matches(content: bytes, digest: str) -> bool:
    """Whether this is the content that was hashed, but for line ends, which git may change."""
    if sha256(content) == digest:
        return True
    unix = content.replace(b"\r\n", b"\n")
    return digest in (sha256(unix), sha256(unix.replace(b"\n", b"\r\n")))
