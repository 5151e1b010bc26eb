"""Helpers for the tests of data files."""

import textwrap

import pytest

import shockspec
from shockspec.compiler.ir.data import Data
from shockspec.compiler.ir.expressions import Column
from shockspec.compiler.ir.program import Program
from shockspec.runtime.data.store import DataStore
from support import write_spec


class Reader:
    """One file, declared as `d` with these options."""

    def __init__(self, folder, content, name="d.csv", **options):
        if content is not None:
            text = textwrap.dedent(content).lstrip("\n").encode() if isinstance(content, str) else content
            (folder / name).write_bytes(text)
        self.findings = []
        program = Program(data={"d": Data(name="d", file=name, **options)})
        self.store = DataStore(program, [folder], self.findings.append)

    def column(self, *key):
        return Column(data="d", key=key[0] if isinstance(key[0], int) else key)

    def read(self, *key):
        series = self.store.series(self.column(*key))
        return dict(zip(series.period_names(), series.values.tolist(), strict=True))

    def frequency(self, *key):
        return self.store.frequency(self.column(*key))

    def refusal(self, *key):
        return refusal(lambda: self.read(*key))


def refusal(action):
    """The one diagnostic with which something is refused."""
    with pytest.raises(shockspec.SpecError) as failure:
        action()
    (diagnostic,) = failure.value.diagnostics
    return diagnostic


def open_store(folder, variables, **frames):
    """A store for some `variable` lines over frames, each declared under its name, and its findings."""
    for name, frame in frames.items():
        frame.to_csv(folder / f"{name}.csv", index_label="date")
    declarations = "".join(f'data {name} {{ file = "{name}.csv" }}\n' for name in frames)
    findings = []
    program = shockspec.compile(write_spec(folder, declarations + textwrap.dedent(variables)))
    return DataStore(program, [], findings.append), findings
