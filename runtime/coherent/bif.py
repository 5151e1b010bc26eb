"""A run's central network in the Bayesian Interchange Format, which pgmpy and pyAgrum read."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np
import pandas as pd

from ..results.tables import Tables

# The format's own words, which one reader or the other does not take as names.
_RESERVED = re.compile("network|variable|probability|property|table|default|type|discrete")
# pgmpy finds some of them inside a name too: those that open a block in the network's, and those that open a row
# in an event's, if what follows could begin a number. It does not find them with a capital.
_OPENS_BLOCK = re.compile("variable|probability")
_OPENS_ROW = re.compile("(table|default)(?=[0-9eE])")
_EXACT = "the central distribution"
_APPROXIMATE = (
    "NOT the central distribution - the independences of the graph gave way to other statements, "
    "so these tables are right one by one but their product is only an approximation"
)


def to_bif(name: str, tables: Tables) -> str:
    names = _safe_names(tables["events"]["event"])
    follows_graph = tables["summary"].set_index("name").at["follows_graph", "value"]
    lines = [f"// This network is {_EXACT if follows_graph else _APPROXIMATE}."]
    lines += [f"// {safe} stands for {_ascii(event)}" for event, safe in names.items() if safe != event]
    lines += [
        f"network {_capitalised(_OPENS_BLOCK, _plain(name))}{'' if follows_graph else '_approximation'} {{",
        "}",
    ]
    for safe in names.values():
        lines += [f"variable {safe} {{", "  type discrete [ 2 ] { no, yes };", "}"]
    for event, rows in tables["conditionals"].groupby("event", sort=False):
        lines += _table(names[event], rows, names)
    return "\n".join(lines) + "\n"


def _table(event: str, rows: pd.DataFrame, names: dict[str, str]) -> Iterator[str]:
    """Rows come in binary order of the parents, so the last is the one where all happen."""
    last = rows["given"].iloc[-1]
    parents = [names[parent] for parent in last.split(", ")] if isinstance(last, str) else []
    yield f"probability ( {event}{' | ' if parents else ''}{', '.join(parents)} ) {{"
    for state, chance in zip(product(("no", "yes"), repeat=len(parents)), rows["probability"], strict=True):
        # Any odds will do for a state of the parents that has no chance.
        yes = 0.5 if pd.isna(chance) else float(chance)
        label = f"({', '.join(state)})" if parents else "table"
        yield f"  {label} {_number(1 - yes)}, {_number(yes)};"
    yield "}"


def _number(value: float) -> str:
    return np.format_float_positional(value, precision=15, fractional=False, trim="0")


def _ascii(text: str) -> str:
    return text.encode("ascii", "backslashreplace").decode()


def _safe_names(names: Iterable[str]) -> dict[str, str]:
    """ASCII names that differ even where case is ignored. Those that are safe stay as they are."""
    wanted = {name: _plain(name) for name in names}
    safe, taken = {}, set()
    for name in sorted(wanted, key=lambda name: wanted[name] != name):
        candidate, count = wanted[name], 1
        while candidate.lower() in taken:
            count += 1
            candidate = f"{wanted[name]}_{count}"
        safe[name] = candidate
        taken.add(candidate.lower())
    return {name: safe[name] for name in wanted}


def _capitalised(words: re.Pattern[str], name: str) -> str:
    return words.sub(lambda word: word[0].capitalize(), name)


def _plain(name: str) -> str:
    """Accents are dropped, and a letter of another script becomes its code point."""
    letters = (c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    plain = re.sub(r"[^A-Za-z0-9_]", lambda match: f"u{ord(match[0]):04x}", "".join(letters))
    plain = _capitalised(_OPENS_ROW, plain)
    return plain if plain[:1].isalpha() and not _RESERVED.fullmatch(plain) else f"event_{plain}"
