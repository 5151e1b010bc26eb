"""Reruns what an output folder's manifest records, and says whether it reproduces and why not."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

from ..compiler.loader import portable
from ..dsl.diagnostics import Diagnostic, SpecError, error, listed, reason
from ..dsl.paths import real, within
from ..runtime.execution.work import Progress
from ..runtime.numerics.environment import machine, versions
from ..runtime.output.comparison import Comparison, compare
from ..runtime.output.contents import paths_apart, result_files
from ..runtime.output.git import repository_root
from ..runtime.output.key_figures import ROUNDING
from ..runtime.output.manifest import RESULTS, Manifest, matches
from ..runtime.output.parquet_files import same_table
from ..runtime.output.reading import changes, read_manifest, read_results
from .execution import Request, carry_out


class Difference(NamedTuple):
    about: Literal["spec", "data", "output", "results", "software", "machine", "added"]
    name: str
    message: str

    @property
    def fails(self) -> bool:
        """Other software, another machine or a file of the user's own is no fault in itself."""
        return self.about in ("spec", "data", "output", "results")


@dataclass(frozen=True)
class Verdict:
    manifest: Manifest
    spec: Path
    differences: Sequence[Difference]
    same_results: bool = False  # the rerun gave the results.json that the manifest records, byte for byte
    figures: Comparison = field(default_factory=Comparison)  # from the folder's results.json to the rerun's
    errors: Sequence[Diagnostic] = ()  # if the rerun could not be done
    only_rounding: bool = False  # figures differ, but none by more than its last digits

    @property
    def reproduces(self) -> bool:
        return self.same_results and not any(difference.fails for difference in self.differences)


def verify(
    folder: Path,
    *,
    spec: Path | None = None,
    data_dirs: Sequence[Path] = (),
    progress: Progress | None = None,
) -> Verdict:
    """Rerun an output, writing nothing and using no cache. `data_dirs` come before those in the manifest."""
    manifest = read_manifest(folder)
    text = None if spec else manifest.text
    spec = spec or _find_spec(folder, manifest)
    recorded = (path for place in manifest.data_dirs for path in (spec.parent / place.relative, place.given))
    request = Request(spec, [*data_dirs, *map(Path, recorded)], manifest.only, manifest.overrides, text)
    known = [
        *_spec_changes(request, manifest),
        *_data_changes(request, manifest),
        *_output_changes(folder, manifest),
    ]
    setting = [
        *_setting_changes("software", manifest.versions, versions()),
        *_setting_changes("machine", manifest.machine, machine()),
    ]
    try:
        _refuse_frames(folder, manifest)
        results = carry_out(request, request.compile(), cache=False, cluster=None, progress=progress).results
    except SpecError as failure:
        return Verdict(manifest, spec, [*known, *setting], errors=failure.diagnostics)
    files = result_files(results)
    same = matches(files[RESULTS], manifest.outputs.get(RESULTS, ""))
    found = [*known, *_result_changes(files, paths_apart(results), folder, manifest, same), *setting]
    figures, rounding = Comparison(), False
    with suppress(SpecError):  # a damaged or missing file is among the differences already
        stored, rerun = read_results(folder), json.loads(files[RESULTS])
        figures = compare(stored, rerun)
        rounding = bool(figures.moved) and not compare(stored, rerun, ROUNDING).moved
    return Verdict(manifest, spec, found, same, figures, only_rounding=rounding)


def _find_spec(folder: Path, manifest: Manifest) -> Path:
    """Find the spec. The nearest to the output wins, even if edited: that is what its owner would run today."""
    places = [real(folder) / manifest.spec.relative]
    if manifest.text is not None:  # only its folder matters
        return _shortened(places[0])
    if manifest.git:
        places += [top / manifest.git.spec for top in map(repository_root, (folder, Path())) if top]
    places.append(Path(manifest.spec.given))
    if found := next(filter(os.path.isfile, places), None):
        return _shortened(found)
    sought = listed(dict.fromkeys(map(os.path.normpath, places)))
    message = f"the spec that `{folder}` came from is not at {sought}"
    raise error("E0913", message, hint="name it with `--spec`")


def _shortened(spec: Path) -> Path:
    whole = real(spec.parent) / spec.name
    return Path(within(whole, Path.cwd()) or whole)


def _refuse_frames(folder: Path, manifest: Manifest) -> None:
    if manifest.frames:
        message = (
            f"`{folder}` came from DataFrames for {listed(manifest.frames)}, and holds only their hashes"
        )
        hint = "run it again from Python into another folder, and compare the two with `shockspec diff`"
        raise error("E0914", message, hint=hint)


def _output_changes(folder: Path, manifest: Manifest) -> Iterator[Difference]:
    try:
        found = changes(folder, manifest)
    except OSError as failure:
        raise error("E0910", f"cannot read `{failure.filename}`: {reason(failure)}") from None
    yield from (Difference("output", name, f"`{name}` was edited after the run") for name in found.edited)
    yield from (Difference("output", name, f"`{name}` is missing") for name in found.missing)
    yield from (Difference("added", name, f"`{name}` is not from the run") for name in found.added)


def _spec_changes(request: Request, manifest: Manifest) -> Iterator[Difference]:
    spec = request.spec
    for number, (name, digest) in enumerate(manifest.specs.items()):
        is_file = number or request.text is None
        if is_file and (how := _change([spec.parent / name if number else spec], digest)):
            yield Difference("spec", name, f"the spec `{name}` {how}")


def _data_changes(request: Request, manifest: Manifest) -> Iterator[Difference]:
    for data in manifest.data:
        folders = (request.spec.parent / data.folder, *request.data_dirs)
        if how := _change([folder / portable(data.file) for folder in folders], data.sha256):
            yield Difference("data", data.name, f"the data file `{data.name}` {how}")


def _result_changes(
    files: Mapping[str, bytes], apart: set[str], folder: Path, manifest: Manifest, same: bool
) -> Iterator[Difference]:
    """Files that are made from `results.json` are the same with the same code. Those `apart` are results too."""
    if not same:
        yield Difference("results", RESULTS, f"the rerun gives another `{RESULTS}`")
        return
    same_code = manifest.versions.get("source") == versions()["source"]
    for name, content in files.items():
        if (same_code or name in apart) and not _is_recorded(
            content, folder / name, manifest.outputs.get(name, "")
        ):
            yield Difference("results", name, f"the rerun gives another `{name}`")


def _is_recorded(content: bytes, stored: Path, digest: str) -> bool:
    if matches(content, digest):
        return True
    is_comparable = stored.suffix == ".parquet" and not _change([stored], digest)
    return is_comparable and same_table(content, stored.read_bytes())


def _setting_changes(
    about: Literal["software", "machine"], before: Mapping[str, str], now: Mapping[str, str]
) -> Iterator[Difference]:
    for name in now if about == "software" else {**before, **now}:  # a library may no longer be used
        if before.get(name) != now.get(name):
            label = "the hash of shockspec's source" if name == "source" else name
            was, found = (side.get(name, "none") for side in (before, now))
            yield Difference(about, name, f"{label} was {was}, and is now {found}")


def _change(places: Sequence[Path], digest: str) -> str | None:
    """What has become of the file in the first of these places that has one."""
    for path in filter(os.path.isfile, places):
        try:
            return None if matches(path.read_bytes(), digest) else "has changed"
        except OSError:
            return "cannot be read"
    return "is missing"
