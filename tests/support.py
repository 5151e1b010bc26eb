"""Helpers that tests in every folder share."""

import textwrap

import pytest

import shockspec


def write_spec(folder, text, name="test.shock", language=1):
    path = folder / name
    path.write_text(f"shockspec {language}\n" + textwrap.dedent(text), encoding="utf-8")
    return path


def run_spec(folder, text, language=1, **options):
    return shockspec.run(write_spec(folder, text, language=language), **options)


def run_errors(folder, text, **options):
    """The diagnostics with which a spec is refused, by the compiler or at run time."""
    with pytest.raises(shockspec.SpecError) as refusal:
        run_spec(folder, text, **options)
    return list(refusal.value.diagnostics)


def codes(diagnostics):
    return [diagnostic.code for diagnostic in diagnostics]


def row(table, **where):
    """The one row of a table that has these values."""
    for column, value in where.items():
        table = table[table[column] == value]
    assert len(table) == 1, f"{len(table)} rows match {where}"
    return table.iloc[0]
