"""The grammar's LALR tables, in the plain form that `parser.py` walks.

Lark takes as long to work them out as a whole `check` does, so `make grammar` stores them in `tables.json`.
"""

import hashlib
import json
import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

GRAMMAR, STORED = Path(__file__).with_name("grammar.lark"), Path(__file__).with_name("tables.json")
END, UNKNOWN, BROKEN, SEPARATOR = "$END", "UNKNOWN", "BROKEN", "_SEP"


class Reduction(NamedTuple):
    """How the symbols of one rule become a node."""

    symbol: str
    size: int
    method: str | None  # of the builder; none if the children are handed up to the rule around them
    children: tuple[
        tuple[int | None, bool], ...
    ]  # each one's place, or none if absent; and whether it is many
    is_alias: bool  # whether the rule only gives its one child another name


class Tables(NamedTuple):
    actions: list[dict[str, int | Reduction]]  # by state and symbol: the state to go to, or what to reduce
    starts: dict[str, int]
    ends: dict[str, int]
    scanner: re.Pattern[str]  # with a group for each terminal that is no fixed word or sign
    literals: dict[str, str]  # the terminal of each fixed word and sign

    def accepted(self, states: Sequence[int]) -> list[str]:
        """The terminals that can come next."""
        terminals = (symbol for symbol in self.actions[states[-1]] if symbol.isupper() and symbol != BROKEN)
        return [terminal for terminal in terminals if self._accepts(list(states), terminal)]

    def _accepts(self, states: list[int], terminal: str) -> bool:
        while isinstance(action := self.actions[states[-1]].get(terminal), Reduction):
            del states[len(states) - action.size :]
            following = self.actions[states[-1]][action.symbol]
            assert isinstance(following, int)
            if terminal == END and following in self.ends.values():
                return True
            states.append(following)
        return action is not None


@cache
def tables() -> Tables:
    stored = json.loads(STORED.read_bytes())
    if stored["grammar"] != _digest():  # it is being edited
        stored = json.loads(afresh())
    reductions = [
        Reduction(symbol, size, method, tuple(map(tuple, children)), is_alias)
        for symbol, size, method, children, is_alias in stored["reductions"]
    ]
    actions = [
        {symbol: reductions[~step] if step < 0 else step for symbol, step in row.items()}
        for row in stored["actions"]
    ]
    scanner = _scanner(stored["patterns"], stored["literals"])
    return Tables(actions, stored["starts"], stored["ends"], scanner, stored["literals"])


def afresh() -> str:
    """What `tables.json` should hold."""
    from .grammar import worked_out

    return worked_out(GRAMMAR.read_text(encoding="utf-8"), _digest())


def _digest() -> str:
    return hashlib.sha256(GRAMMAR.read_text(encoding="utf-8").encode()).hexdigest()


def _scanner(patterns: list[list[str]], literals: dict[str, str]) -> re.Pattern[str]:
    signs = sorted((text for text in literals if not text.isalpha()), key=len, reverse=True)
    groups = [*patterns, (UNKNOWN, "|".join([*map(re.escape, signs), r"\S"]))]
    choices = "|".join(f"(?P<{name}>{pattern})" for name, pattern in groups)
    return re.compile(rf"[^\S\n]*+(?:{choices}|\Z)")


if __name__ == "__main__":
    STORED.write_text(afresh(), encoding="utf-8")
