"""Says what a parse error means, in the words of the language and not of its grammar."""

import re
from collections.abc import Sequence
from difflib import get_close_matches

from .diagnostics import Diagnostic
from .source import Source
from .syntax import UNITS
from .tables import tables

_WORDS = {
    "NAME": "a name",
    "NUMBER": "a number",
    "NEGATION": "`not`",
    "_LOOP": "`for`",
    "PERIOD": "a period",
    "TEXT": "quoted text",
    "_SEP": "the end of the line",
    "$END": "the end of the line",
}
_OPERATORS = {"`+`", "`-`", "`*`", "`/`", "`^`", "`.`", "`..`", "`(`", "`[`"}
_OPERATORS |= {"`<`", "`<=`", "`>`", "`>=`", "`==`", "`!=`", "`and`", "`or`"}
_OTHER_LANGUAGES = {"&": "and", "|": "or", "!": "not", "≤": "<=", "≥": ">=", "≠": "!="}
_IN_BLOCKS = (
    "shock",
    "vary",
    "volatility",
    "path",
    "follow",
    "expect",
    "require",
    "query",
    "position",
    "event",
    "when",
    "flow",
    "stock",
    "ratio",
    "breach",
)


def syntax_error(text: str, offset: int, accepted: Sequence[str], source: Source, code: str) -> Diagnostic:
    """For the token `text` at `offset`, where one of the `accepted` terminals should have stood."""
    if re.match(r"\.[0-9]", text) and "DOT" in accepted:  # a column such as `d.10y` looks like a number
        text, offset, accepted = text[1:], offset + 1, ["NAME"]
    before, after = code[max(0, offset - 200) : offset], code[offset : offset + 200]
    if comma := _number_with_comma(before, after, source, offset):
        return comma

    expected = _expected(accepted)
    wanted = "a declaration" if "`variable`" in expected else _one_of(expected)
    found = (
        f"`{text[0] if text[0] == ';' else text}`"
        if text.strip(" ")[:1] not in ("", "\n")
        else "the end of the line"
    )
    span = source.span(offset, offset + len(text.partition("\n")[0]))
    hint = _hint(text, before, expected)
    return Diagnostic("E0103", f"expected {wanted}, but found {found}", span, hint)


def _number_with_comma(before: str, after: str, source: Source, offset: int) -> Diagnostic | None:
    whole = re.search(r"(?<![\w.])[0-9][0-9_,]*$", before)
    rest = re.match(r",?[0-9][0-9,.]*\w*%?", after)
    if not (whole and rest and "," in (number := whole[0] + rest[0])):
        return None
    hint = f"write `{number.replace(',', '.')}`"
    if re.fullmatch(r"[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]+)?\D*", number):
        decimal = f", or `{number.replace(',', '.')}` for a decimal" if number.count(",") == 1 else ""
        hint = f"write `{number.replace(',', '_')}`{decimal}"
    span = source.span(offset - len(whole[0]), offset + len(rest[0]))
    return Diagnostic("E0107", "a number cannot have a comma in it", span, hint)


def _expected(terminals: Sequence[str]) -> list[str]:
    known = {name: f"`{text}`" for text, name in tables().literals.items()} | _WORDS
    words = {known[name] for name in terminals}
    if {"a number", "quoted text", "a name"} <= words:
        return ["a value"]
    # The value could go on, but that is seldom what is missing.
    if "`=`" in words:
        words.discard("`.`")
    if "`]`" in words:
        words.discard("`for`")
    if words & {"`+`", "`or`"} and "a number" not in words:
        words -= _OPERATORS
    return sorted(words or {"an operator"}, key=lambda word: (word[0] != "`", word))


def _one_of(words: list[str]) -> str:
    return words[0] if len(words) == 1 else f"{', '.join(words[:-1])} or {words[-1]}"


def _hint(text: str, before: str, expected: list[str]) -> str | None:
    keywords = [word.strip("`") for word in expected if word[0] == "`" and word[1].isalpha()]
    first_word = re.search(r"(?:^|[\n;{])\s*(\w+)\s*$", before)
    if re.search(r"(?:^|[\n;{\[])\s*for\b[^\n;{]*$", before + text) and ("`=`" in expected or text == "for"):
        return "a loop is `for c in [a, b] { … }`, and a list from one is `[x_$c for c in [a, b]]`"
    if (
        "let" in (text, first_word and first_word[1])
        and "`let`" not in expected
        and ("`=`" in expected or "`variable`" in expected)
    ):
        return "`let` stands outside every block and loop"
    if expected in (["`for`", "quoted text"], ["quoted text"]) and re.search(r"\baccept\b[^\n;]*$", before):
        return "end it with the reason, in quotes"
    if text in UNITS and re.search(r"[0-9]\s+$", before):
        return f"write `{text}` straight after the number, with no space"
    if text[:1].isdigit() and re.search(r"[0-9]\s$", before) and "`,`" not in expected:
        return "group digits with `_`, as in `1_000_000`"
    if text.startswith('"') and "`{`" in expected:
        return "a label goes straight after the name"
    if text == "=" and "`=`" not in expected and re.search(r"=[^\n;{]*[\w)%]\s*$", before):
        return "to compare, write `==`; to start another statement, put `;` or a new line before it"
    if text in _OTHER_LANGUAGES and "=" in before.rpartition("\n")[2]:
        return f"write `{_OTHER_LANGUAGES[text]}`"
    if text in ("–", "—"):
        return "type a plain `-`"
    if text == "," and "the end of the line" in expected:
        return "put a list in square brackets, and end a statement with `;` or a new line"
    if nearest := get_close_matches(text.lower(), keywords, n=1):
        return f"did you mean `{nearest[0]}`?"
    if (
        first_word
        and "`=`" in expected
        and (nearest := get_close_matches(first_word[1].lower(), _IN_BLOCKS, n=1))
    ):
        if nearest[0] == first_word[1]:
            return f"`{nearest[0]}` does not belong in this kind of block"
        return f"did you mean `{nearest[0]}` for `{first_word[1]}`?"
    if "`variable`" in expected:
        return f"start with {_one_of([f'`{word}`' for word in keywords if word != 'shockspec'])}"
    if "`as`" in expected:
        return "end a variable with `as index`, `as rate` or `as level`"
    if before.endswith(".") and expected == ["a name"]:
        return 'quote a column that is not a plain name, as in `data["10-year yield"]`'
    return None
