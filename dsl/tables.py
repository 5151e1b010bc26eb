"""The grammar's LALR tables, which Lark works out, in the plain form that `parser.py` walks."""

import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from lark import Lark
from lark.grammar import Rule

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
    actions: dict[
        int, dict[str, int | Reduction]
    ]  # by state and symbol: the state to go to, or what to reduce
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
def grammar() -> Lark:
    text = Path(__file__).with_name("grammar.lark").read_text(encoding="utf-8")
    return Lark(text, parser="lalr", lexer="basic", start=["start", "value"])


@cache
def tables() -> Tables:
    lark = grammar()
    table: Any = lark.parse_interactive("", start="start").parser_state.parse_conf.parse_table
    reductions = {id(rule): _reduction(rule) for rule in lark.rules}
    actions = {
        state: {str(symbol): reductions.get(id(step), step) for symbol, (_, step) in row.items()}
        for state, row in table.states.items()
    }
    literals = {each.pattern.value: each.name for each in lark.terminals if each.pattern.type == "str"}
    signs = sorted((text for text in literals if not text.isalpha()), key=len, reverse=True)
    patterns = [
        f"(?P<{each.name}>{each.pattern.value})"
        for each in sorted(lark.terminals, key=lambda each: -each.priority)
        if each.pattern.type == "re" and each.name not in lark.ignore_tokens
    ]
    scanner = "|".join([*patterns, f"(?P<{UNKNOWN}>{'|'.join(map(re.escape, signs))}|\\S)"])
    scanner = rf"[^\S\n]*+(?:{scanner}|\Z)"
    return Tables(actions, table.start_states, table.end_states, re.compile(scanner), literals)


def _reduction(rule: Rule) -> Reduction:
    symbols = iter(enumerate(rule.expansion))
    children: list[tuple[int | None, bool]] = []
    for is_absent in rule.options.empty_indices or [False] * len(rule.expansion):
        if is_absent:
            children.append((None, False))
            continue
        place, symbol = next(symbols)
        if rule.options.keep_all_tokens or not getattr(symbol, "filter_out", False):
            children.append((place, symbol.name.startswith("_") and not symbol.is_term))
    name = str(rule.origin.name)
    is_alias = bool(rule.options.expand1) and not rule.alias and len(rule.expansion) == 1
    method = None if name.startswith("_") else str(rule.alias or name)
    return Reduction(name, len(rule.expansion), method, tuple(children), is_alias)
