"""Parses one date, in any of the ways that it may be written. `dates` settles what one cell leaves open."""

import re
from datetime import date, datetime
from functools import lru_cache
from typing import Literal, NamedTuple, TypeAlias

Form: TypeAlias = Literal[
    "day",
    "week",
    "month",
    "quarter",
    "half",
    "slashed",  # `month` and `day` are in the order written, which may be the reverse
    "numbered",  # `2005-3`: `month` may count quarters
    "number",  # a year, `192607`, `20050131`, a decimal year or a spreadsheet's serial number
]


class Written(NamedTuple):
    form: Form
    year: int = 0  # below 100 if it was written with two digits
    month: int = 1
    day: int = 1
    number: str = ""


MONTHS_NAMED = {"month": 1, "numbered": 1, "quarter": 3, "half": 6}  # by a date of each form

# English, then the German, French, Spanish, Italian, Portuguese, Dutch and Nordic names that differ.
_MONTH_NAMES = (
    "january januar janvier enero gennaio januari jänner janeiro",
    "february februar février febrero febbraio februari fevrier fevereiro",
    "march märz mrz mars marzo maart mrt marts março",
    "april avril abril aprile",
    "may mai mayo maggio mei maj maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus augusti aout",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre desember dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_PARTS = {
    "Y": r"(?P<year>[12]\d{3})",
    "y": r"'?(?P<year>[12]\d{3}|\d\d)",
    "m": r"(?P<month>\d\d?)",
    "b": r"(?P<name>[^\W\d_]{3,10})\.?",
    "d": r"(?P<day>\d\d?)(?:st|nd|rd|th)?",
    "q": r"(?P<quarter>\d)",
    "r": r"(?P<roman>i{1,3}|iv)",
    "w": r"(?P<week>\d\d?)",
    "Q": r"(?:q|k|t|kv|qtr|quarter|quartal|kvartal|kwartaal|trimestre)\.? ?",
    "h": r"(?P<half>[12])",
    "H": r"(?:h|s|hy|hj|half|sem|semester|semestre|halvår|halbjahr)\.? ?",
    "_": r"[-/.:_, ]{0,2}",
    "/": r"(?:[-/]|\. ?)",
}
_LAYOUTS: tuple[tuple[Form, str], ...] = (
    ("day", r"{Y}(?:{/}| ){m}(?:{/}| ){d}\.?"),
    ("slashed", "{m}{/}{d}{/}{y}"),
    ("numbered", "{Y}[-/: ]{m}"),
    ("month", "{m}[-/]{Y}"),
    ("month", r"(?P<month>0[1-9]|1[0-2])\.{Y}"),
    ("month", "{Y}{_}m{m}"),
    ("month", "m{m}[-/ ]{Y}"),
    ("quarter", "{y}{_}{Q}0?{q}"),
    ("quarter", "{Q}{q}{_}{y}"),
    ("quarter", "{q}{_}{Q}{_}{y}"),
    ("quarter", "{Y}[-: ]{r}"),
    ("half", "{Y}{_}{H}0?{h}"),
    ("half", "{H}{h}{_}{Y}"),
    ("half", "h{h}[-/ ]?{y}"),
    ("half", "{h}h[-/ ]?{y}"),
    ("half", "{h}(?:st|nd)?{_}{H}{_}{Y}"),
    ("half", "{Y}[-/ ]{h}(?:st|nd)?{_}{H}"),
    ("week", "{Y}{_}[wv]{w}"),
    ("month", "{b}{_}{y}"),
    ("month", "{Y}{_}{b}"),
    ("day", "{d}{_}{b}{_}{y}"),
    ("day", "{b}{_}{d}[-/, ]+{y}"),
    ("day", "{Y}{_}{b}{_}{d}"),
    ("day", "{Y}m{m}d{d}"),
    ("day", "{Y}年{m}月{d}日"),
    ("month", "{Y}年{m}月"),
)
_PATTERNS = [(form, re.compile(layout.format_map(_PARTS))) for form, layout in _LAYOUTS]
_NUMBER = re.compile(r"(?:1[5-9]|2[0-2])\d\d(?:\d\d|\d{4})?(?:[.,]\d+)?|[1-7]\d{4}(?:[.,]\d+)?")
_ISO = re.compile(r"([12]\d{3})-(\d\d)-(\d\d)")
_EXTRAS = re.compile(
    r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? "  # a weekday
    r"|[t ]\d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m)? ?(?:z|utc|gmt|[-+]\d\d:?\d\d)?$"  # a time of day
    r"| ?(?:\*+|\([a-z]\)|\[yr\d{4}\])$|(?<=\d) ?[pre]$"  # a flag
)
_CAPTIONED = re.compile(r"[^\W\d].{0,200} (\d{4}(?:K\d|M\d\d))")  # as PxWeb heads its columns
_LONGEST = 48


@lru_cache(maxsize=2**16)
def split_date(cell: str) -> Written | None:
    """The parts of a cell that is shaped like a date. They may not make a real one."""
    if captioned := _CAPTIONED.fullmatch(cell):
        cell = captioned[1]
    if not 4 <= len(cell) <= _LONGEST:
        return None
    if iso := _ISO.fullmatch(cell):  # by far the commonest
        return Written("day", int(iso[1]), int(iso[2]), int(iso[3]))
    text = _EXTRAS.sub("", " ".join(cell.casefold().replace("–", "-").replace("‑", "-").split()))
    if _NUMBER.fullmatch(text):
        return Written("number", number=text.replace(",", "."))
    for form, pattern in _PATTERNS:
        if (match := pattern.fullmatch(text)) and (written := _from_parts(form, match.groupdict())):
            return written
    return None


def _from_parts(form: Form, parts: dict[str, str]) -> Written | None:
    year, day = int(parts["year"]), int(parts.get("day", 1))
    if "name" in parts:
        return Written(form, year, _MONTHS[parts["name"]], day) if parts["name"] in _MONTHS else None
    if form == "quarter":
        quarter = int(parts.get("quarter") or ("i", "ii", "iii", "iv").index(parts["roman"]) + 1)
        return Written(form, year, 3 * quarter - 2)
    if form == "half":
        return Written(form, year, 6 * int(parts["half"]) - 5)
    if form == "week":
        try:  # a week belongs to the month and year of its Thursday
            return Written(form, *date.fromisocalendar(year, int(parts["week"]), 4).timetuple()[:3])
        except ValueError:
            return None
    return Written(form, year, int(parts["month"]), day)


def split_formatted(cell: str, date_format: str) -> Written | None:
    """The parts of a cell in a stated format. ISO dates pass too: a workbook's date cells arrive as those."""
    for text in (cell, _EXTRAS.sub("", cell.casefold())):
        try:
            day = datetime.strptime(text, date_format)
        except (ValueError, re.error):
            continue
        year = day.year % 100 if "%y" in date_format else day.year
        if re.search("%[djxc]", date_format):
            return Written("day", year, day.month, day.day)
        if re.search("%[mbB]", date_format):
            return Written("month", year, day.month)
        return Written("number", number=str(day.year)) if re.search("%[Yy]", date_format) else None
    return split_date(cell) if _ISO.fullmatch(cell) else None


def part_of_year(cell: str) -> Written | None:
    """The month, quarter or half-year that a cell names without a year, such as `Jan`, `Q2` or `H1`."""
    written = split_date(f"2000 {cell}")
    return written if written and written.form in ("month", "quarter", "half") else None
