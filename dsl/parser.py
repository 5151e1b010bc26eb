"""From text to a syntax tree, in one pass. A statement that does not parse is reported and stepped over."""

from bisect import bisect_left
from typing import Any, NamedTuple

from . import syntax
from .builder import Builder
from .diagnostics import Diagnostic, Mistakes, SpecError
from .layout import lay_out
from .source import Source
from .syntax_errors import syntax_error
from .tables import BROKEN, END, SEPARATOR, UNKNOWN, Reduction, tables

_MOST_ERRORS = 100

Token = tuple[str, str, int, int]  # its terminal, its text, and the offsets of its start and end


class Parsed(NamedTuple):
    """A file's tree, which has a `Broken` in place of each statement that a diagnostic is about."""

    tree: syntax.File
    diagnostics: list[Diagnostic]
    is_plain: bool = True  # whether it has no loop and no `$` in a name


def parse_partly(source: Source) -> Parsed:
    try:
        parser = _Parser(source, "start")
        tree = parser.run()
    except SpecError as failure:  # past a limit, so that any name might be declared in it, as by a lost `use`
        return Parsed((syntax.Broken("use", (), source.span(0, 0)),), list(failure.diagnostics))
    return Parsed(tree, parser.mistakes.found, parser.builder.is_plain)


def parse(source: Source) -> syntax.File:
    """Raises `SpecError` with every statement that does not parse."""
    tree, diagnostics, _ = parse_partly(source)
    Mistakes(diagnostics).raise_any()
    return tree


def parse_value(source: Source, *, loops: bool = False) -> syntax.Value:
    """What may stand to the right of `=`, on its own: for `--set` and the cells of a positions file."""
    parser = _Parser(source, "value")
    parser.mistakes.raise_any()
    value: syntax.Value = parser.run()
    if not (loops or parser.builder.is_plain):
        parser.mistakes.add("E0103", "a loop or a `$` cannot stand here", value.span)
    parser.mistakes.raise_any()
    return value


def tokens(source: Source) -> list[Token]:
    """Those of a spec that parses. Each keyword has its own terminal, and a name spelt like one has not."""
    parser = _Parser(source, "start")
    parser.run()
    return parser.tokens[:-1]


def following(source: Source) -> list[str]:
    """The terminals that may follow the start of a spec; none if that start has a mistake."""
    try:
        _Unfinished(source, "start").run()
    except _Stopped as stop:
        return stop.terminals
    except SpecError:
        pass
    return []


class _Parser:
    """An LALR parser that builds nodes as it reduces, and starts afresh at the statement after a mistake."""

    def __init__(self, source: Source, goal: str) -> None:
        self.source, self.goal, self.tables = source, goal, tables()
        self.layout = lay_out(source)
        self.mistakes = Mistakes(list(self.layout.diagnostics))
        self.builder = Builder(source, self.layout, self.mistakes)
        self.tokens = self._scan()
        # The stack: a state, and the value and starting offset of the symbol that led to it.
        self.states = [self.tables.starts[goal]]
        self.values: list[Any] = [None]
        self.starts = [0]
        # For each open block: the height of the stack, and the place in `tokens`, where its statement began.
        self.statements = [(1, 0)]

    def _scan(self) -> list[Token]:
        code, literals = self.layout.code, self.tables.literals
        found = [
            (literals.get(match[kind], kind) if kind == UNKNOWN else kind, match[kind], *match.span(kind))
            for match in self.tables.scanner.finditer(code)
            if (kind := match.lastgroup)
        ]
        if self.layout.unclosed:
            found += [(literals["}"], "}", end, end) for end in self.layout.unclosed.values()]
            found.sort(key=lambda token: token[2:])
        end = len(code.rstrip())
        return [*found, (END, "", end, end)]

    def run(self) -> Any:
        actions: list[dict[str, Any]] = self.tables.actions
        states, values, starts, tokens = self.states, self.values, self.starts, self.tokens
        literals, accepting = self.tables.literals, self.tables.ends[self.goal]
        place = end = 0
        while True:
            kind, text, start, token_end = tokens[place]
            row = actions[states[-1]]
            if text in literals and text.isalpha():  # a keyword is one only where a rule expects it
                kind = next(
                    (each for each in (kind, literals[text])[kind == "NAME" :] if each in row), "NAME"
                )
                tokens[place] = kind, text, start, token_end
            while (action := row.get(kind)).__class__ is Reduction:
                if action.is_alias:
                    states[-1] = actions[states[-2]][action.symbol]
                else:
                    self._reduce(action, end)
                if kind == END and states[-1] == accepting:
                    return values[-1]
                row = actions[states[-1]]
            if action is None:
                place, end = self._recover(place)
                continue
            states.append(action)
            values.append(text)
            starts.append(start)
            place, end = place + 1, token_end
            if kind == SEPARATOR:
                self.statements[-1] = len(states), place
            elif text == "{":
                self.statements.append((len(states), place))
            elif text == "}":
                self.statements.pop()

    def _reduce(self, rule: Reduction, end: int) -> None:
        states, values, starts = self.states, self.values, self.starts
        symbol, size, method, kept, _ = rule
        base = len(states) - size
        children: list[Any] = []
        for place, is_many in kept:
            if not is_many:
                children.append(None if place is None else values[base + place])
            elif children:
                children += values[base + (place or 0)]
            else:  # not copied, or a long list would take quadratic time
                children = values[base + (place or 0)]
        if not size:
            starts.append(end)
        del states[base:], values[base:], starts[base + 1 :]
        states.append(self.tables.actions[states[-1]][symbol])  # type: ignore[arg-type]
        values.append(self.builder.build(method, starts[-1], end, children) if method else children)

    def _recover(self, place: int) -> tuple[int, int]:
        """Put a `Broken` in place of the statement in hand. Gives the place after it, and the offset of its end."""
        if self.goal == "value":
            raise SpecError(self._diagnostic(place))
        (height, first), after = self.statements[-1], self._statement_end(place)
        start, end = self.tokens[first][2], self.tokens[after - 1][3]
        faults = self.layout.faults
        is_explained = bisect_left(faults, start) < bisect_left(faults, end)
        if not is_explained and len(self.mistakes.found) < _MOST_ERRORS:
            self.mistakes.found.append(self._diagnostic(place))
        del self.states[height:], self.values[height:], self.starts[height:]
        self.states.append(self.tables.actions[self.states[-1]][BROKEN])  # type: ignore[arg-type]
        self.values.append(BROKEN)
        self.starts.append(start)
        return after, end

    def _statement_end(self, place: int) -> int:
        depth = 0
        while True:
            kind, text, _, _ = self.tokens[place]
            if kind == END or (depth == 0 and (kind == SEPARATOR or text == "}")):
                return place
            depth += (text == "{") - (text == "}")
            place += 1

    def _diagnostic(self, place: int) -> Diagnostic:
        _, text, start, _ = self.tokens[place]
        return syntax_error(text, start, self.tables.accepted(self.states), self.source, self.layout.code)


class _Stopped(Exception):
    def __init__(self, terminals: list[str]) -> None:
        self.terminals = terminals


class _Unfinished(_Parser):
    """Stops where the text does, with its blocks still open."""

    def _scan(self) -> list[Token]:
        typed = [token for token in super()._scan() if token[2] < token[3]]
        return [*typed, (UNKNOWN, "", 0, 0)]

    def _recover(self, place: int) -> tuple[int, int]:
        raise _Stopped(self.tables.accepted(self.states) if place == len(self.tokens) - 1 else [])
