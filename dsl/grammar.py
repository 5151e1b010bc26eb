"""Has Lark work out a grammar's LALR tables, as JSON for `tables.py`."""

import json
from typing import Any

from lark import Lark
from lark.grammar import Rule


def analysed(grammar: str) -> Lark:
    return Lark(grammar, parser="lalr", lexer="basic", start=["start", "value"])


def worked_out(grammar: str, digest: str) -> str:
    """With a line for each rule and state. An action is a state to go to, or `~` the number of a rule."""
    lark = analysed(grammar)
    table: Any = lark.parse_interactive("", start="start").parser_state.parse_conf.parse_table
    rules = {id(rule): ~number for number, rule in enumerate(lark.rules)}
    states = _in_order_reached(table)
    actions = [
        {
            str(symbol): rules.get(id(step)) or states[step]
            for symbol, (_, step) in table.states[state].items()
        }
        for state in states
    ]
    parts = {
        "grammar": digest,
        "starts": {goal: states[state] for goal, state in table.start_states.items()},
        "ends": {goal: states[state] for goal, state in table.end_states.items()},
        "literals": {each.pattern.value: each.name for each in lark.terminals if each.pattern.type == "str"},
        "patterns": [
            (each.name, each.pattern.value)
            for each in sorted(lark.terminals, key=lambda each: -each.priority)
            if each.pattern.type == "re" and each.name not in lark.ignore_tokens
        ],
        "reductions": list(map(_reduction, lark.rules)),
        "actions": actions,
    }
    return "{\n" + ",\n".join(f'"{name}":{_json(part)}' for name, part in parts.items()) + "\n}\n"


def _json(part: object) -> str:
    if isinstance(part, list):
        return "[\n" + ",\n".join(map(_json, part)) + "\n]"
    return json.dumps(part, sort_keys=True, separators=(",", ":"))


def _in_order_reached(table: Any) -> dict[int, int]:
    """New numbers for the states. Lark's differ from one process to the next."""
    reached = [state for _, state in sorted(table.start_states.items())]
    for state in reached:
        for _, (_, step) in sorted(table.states[state].items()):
            if isinstance(step, int) and step not in reached:
                reached.append(step)
    return {state: number for number, state in enumerate(reached)}


def _reduction(rule: Rule) -> tuple[object, ...]:
    """The fields of a `Reduction`."""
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
    return name, len(rule.expansion), method, tuple(children), is_alias
