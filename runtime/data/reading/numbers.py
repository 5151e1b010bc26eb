"""Numbers as people and publishers write them, one cell at a time."""

import re
from decimal import Decimal

_LOOKALIKES = str.maketrans(
    dict.fromkeys("−–—‐‑‒﹣", "-")
    | dict.fromkeys("\xa0\u202f\u2009\u2007'’", " ")
    | dict.fromkeys("\u200b\u200e\u200f\ufeff", "")
    | {chr(code): chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}  # full-width forms
)
_MISSING = {
    "", "na", "n/a", "#n/a", "#na", "#n/a n/a", "n.a.", "n.a", "<na>", "nd", "n.d.", "nan", "null", "none",
    "#nv", "#n/b", "#n/d", "#i/t", "#saknas!", "#puuttuu!",  # `#N/A` as Excel writes it in other languages
    ".", "..", "...", "…", ":", "-", "--", "---",
}  # fmt: skip
_LONGEST = 64
# Status flags. `k`, `m`, `bn` and `B` are left out: to drop those would change the number.
_FLAG = r"(?: *[*†‡]+| ?[preEPR]| +(?!bn)[bcdefnprsuvz]{1,3}| +[AF]| *[(\[](?!bn|[kmKMB])[A-Za-z]{1,2}[)\]])"
_MONEY = r"(?:[$€£¥]|kr\.?)"
_CURRENCY = rf"(?:{_MONEY} ?)?"
_ACCOUNTING_ZERO = re.compile(rf"{_MONEY} *-|- *{_MONEY}")
_NUMBER = re.compile(
    rf"{_CURRENCY}(?P<open>\()?(?P<sign>[-+])? ?{_CURRENCY}(?P<digits>[.,]?\d(?:[\d., ]*[\d.])?)"
    rf"(?P<exponent>[eE][-+]?\d+)?(?P<trailing>-)? ?(?:%|{_MONEY})?(?(open)\) ?%?){_FLAG}?",
    re.ASCII,
)


def _digits_pattern(decimal: str, group: str) -> re.Pattern[str]:
    indian = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if group == "," else ""
    whole = rf"\d*|[1-9]\d{{0,2}}(?:(?:[{group}]\d{{3}})+|(?: \d{{3}})+){indian}"
    return re.compile(rf"(?:{whole})(?:[{decimal}]\d*)?")


_DIGITS = {".": _digits_pattern(".", ","), ",": _digits_pattern(",", ".")}


def is_missing(cell: str) -> bool:
    text = cell.translate(_LOOKALIKES).strip().casefold()
    return text in _MISSING or re.fullmatch(r": ?[a-z@]{1,3}", text) is not None


def is_blank(cell: str) -> bool:
    """Whether a cell is empty, or has only a dash."""
    return not cell[:1].isalnum() and not cell.translate(_LOOKALIKES).strip("- ")


def shifted(number: float, places: int) -> float:
    """A number with its decimal point moved to the right. 0.07 becomes 7, which `0.07 * 100` does not."""
    return float(Decimal(repr(number)).scaleb(places))


def to_number(cell: str, decimal: str) -> float | None:
    """The number in a cell, given the decimal mark. A `%` sign is dropped, so `4.5%` is 4.5."""
    match = _match(cell)
    if not match or not _DIGITS[decimal].fullmatch(match["digits"]):
        return None
    signs = [sign for sign in match.group("open", "sign", "trailing") if sign]
    if len(signs) > 1:
        return None
    digits = match["digits"].replace(" ", "").replace("," if decimal == "." else ".", "")
    size = float(digits.replace(",", ".") + (match["exponent"] or ""))
    return -size if signs and signs != ["+"] else size


def decimal_marks(cell: str) -> str:
    """The decimal marks under which a cell is a number: `.`, `,`, both or neither."""
    match = _match(cell)
    if not match:
        return ""
    marks = "".join(mark for mark, pattern in _DIGITS.items() if pattern.fullmatch(match["digits"]))
    if match["exponent"] and len(marks) == 2:  # nobody groups the digits before an exponent
        return next((mark for mark in marks if mark in match["digits"]), marks)
    return marks


def is_number(cell: str) -> bool:
    return bool(decimal_marks(cell))


def currency_sign(cell: str) -> str | None:
    found = re.search(_MONEY, cell.translate(_LOOKALIKES))
    return found[0].rstrip(".") if found else None


def is_label(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell)


def _match(cell: str) -> re.Match[str] | None:
    if len(cell) > _LONGEST:
        return None
    text = cell.translate(_LOOKALIKES).strip()
    return _NUMBER.fullmatch(text) or (_NUMBER.fullmatch("0") if _ACCOUNTING_ZERO.fullmatch(text) else None)
