"""A workbook's percent formats, error cells and date system, which its fast reader leaves out."""

import functools
import io
import itertools
import posixpath
import re
import zipfile
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, TypeAlias
from xml.etree import ElementTree
from xml.parsers import expat

from ....compiler.ir.data import Data
from . import limits

# The rows and columns of the cells that show each thing: one of the two signs below, or an error's text.
Marks: TypeAlias = dict[str, list[tuple[int, int]]]

PERCENT = "%"  # holds 0.045, shows 4.5%
LITERAL_PERCENT = '"%"'  # holds 4.5, shows 4.5%
UNCALCULATED = "=formula"  # saved by a program that does not calculate

_BUILT_IN = {"9": "0%", "10": "0.00%"}
_ERROR = re.compile(r"#[^\W\d]\S*|Err:\d+")


def _sign(number_format: str) -> str | None:
    parts = re.findall(r'"[^"]*"|\[[^\]]*\]|[\\_*]?.', number_format)
    positive = list(itertools.takewhile(lambda part: part != ";", parts))
    if "%" in positive:
        return PERCENT
    return LITERAL_PERCENT if any(part.strip('"\\ ') == "%" for part in positive) else None


def _open_xls(raw: bytes) -> Any:
    import xlrd

    return xlrd.open_workbook(
        file_contents=raw,
        logfile=io.StringIO(),
        formatting_info=True,
        on_demand=True,
        ragged_rows=True,
        ignore_workbook_corruption=True,
    )


def xls_marks(raw: bytes, sheet_name: str) -> Marks:
    import xlrd

    book = _open_xls(raw)
    signs = {key: _sign(each.format_str or "") for key, each in book.format_map.items()}
    sheet, marks = book.sheet_by_name(sheet_name), defaultdict(list)
    for row in range(sheet.nrows):
        for column, cell in enumerate(sheet.row(row)):
            if cell.ctype == xlrd.XL_CELL_ERROR:
                marks[xlrd.error_text_from_code.get(cell.value, "#VALUE!")].append((row, column))
            elif cell.ctype == xlrd.XL_CELL_NUMBER and (
                sign := signs.get(book.xf_list[cell.xf_index].format_key)
            ):
                marks[sign].append((row, column))
    return marks


def xlsx_marks(archive: zipfile.ZipFile, sheet_name: str) -> Marks:
    ((book, _),) = _related(archive, "", "officeDocument")
    sheets = ElementTree.fromstring(archive.read(book)).iterfind("{*}sheets/{*}sheet")
    sheet = next(each for each in sheets if each.get("name") == sheet_name)
    link = next(value for key, value in sheet.items() if key.endswith("}id"))
    xml = archive.read(next(path for path, key in _related(archive, book, "sheet") if key == link))
    signs = dict(pair for path, _ in _related(archive, book, "styles") for pair in _signs(archive.read(path)))
    # Most sheets have nothing to mark, and a search shows that many times faster than a parser.
    clues = [rf" s=.{style}\D" for style in signs] + [r" t=.e\W", r"f>\s*(</(\w+:)?c>|<(\w+:)?v ?(/|></))"]
    if not any(re.search(clue.encode(), xml) for clue in clues) and "0" not in signs:
        return {}
    return _XlsxScan(signs).scan(xml)


def _related(archive: zipfile.ZipFile, part: str, kind: str) -> Iterator[tuple[str, str]]:
    """The path and key of each part of some kind that a part of an xlsx file links to."""
    folder, name = posixpath.split(part)
    paths = {path.casefold().replace("\\", "/"): path for path in archive.namelist()}
    links = archive.read(paths[posixpath.join(folder, "_rels", f"{name}.rels").casefold()])
    for link in ElementTree.fromstring(links):
        target = posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/").casefold()
        if link.attrib["Type"].endswith(kind) and target in paths:
            yield paths[target], link.attrib["Id"]


def _signs(styles: bytes) -> Iterator[tuple[str, str]]:
    root = ElementTree.fromstring(styles)
    custom = root.iterfind("{*}numFmts/{*}numFmt")
    formats = _BUILT_IN | {each.get("numFmtId", ""): each.get("formatCode", "") for each in custom}
    for number, style in enumerate(root.iterfind("{*}cellXfs/{*}xf")):
        if sign := _sign(formats.get(style.get("numFmtId", ""), "")):
            yield str(number), sign


def column_number(letters: str) -> int:
    """1 for `A`, 27 for `AA`."""
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters)))


class _Scan(ABC):
    """One pass over a sheet's XML. Tags come without their namespace prefix."""

    def __init__(self) -> None:
        self.marks: Marks = defaultdict(list)
        self.row = self.column = 0
        self.cell: dict[str, str] = {}
        self.text: list[str] = []  # since it was last cleared

    def scan(self, xml: bytes) -> Marks:
        parser = expat.ParserCreate()
        parser.StartElementHandler = lambda tag, attributes: self.start(tag.rpartition(":")[2], attributes)
        parser.EndElementHandler = lambda tag: self.end(tag.rpartition(":")[2])
        parser.CharacterDataHandler = self.text.append
        parser.Parse(xml, True)
        return self.marks

    @abstractmethod
    def start(self, tag: str, attributes: dict[str, str]) -> None: ...

    @abstractmethod
    def end(self, tag: str) -> None: ...


class _XlsxScan(_Scan):
    def __init__(self, signs: dict[str, str]) -> None:
        super().__init__()
        self._signs, self._value, self._has_formula = signs, "", False
        self._column_number = functools.cache(column_number)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.text.clear()
        if tag == "c":
            self.cell, self._value, self._has_formula = attributes, "", False
            self.column += 1
            if address := attributes.get("r"):
                letters = address.rstrip("0123456789")
                self.row, self.column = int(address[len(letters) :]), self._column_number(letters)
        elif tag == "row":
            self.row, self.column = int(attributes.get("r", self.row + 1)), 0

    def end(self, tag: str) -> None:
        if tag == "v":
            self._value = "".join(self.text)
        elif tag == "f":
            self._has_formula = True
        elif tag == "c" and (mark := self._mark()):
            self.marks[mark].append((self.row - 1, self.column - 1))

    def _mark(self) -> str | None:
        kind = self.cell.get("t", "n")
        if kind != "n":
            return self._value if kind == "e" else None
        if self._value:
            return self._signs.get(self.cell.get("s", "0"))
        return UNCALCULATED if self._has_formula else None


def ods_marks(archive: zipfile.ZipFile, data: Data) -> dict[str, Marks]:
    """By sheet, since one part holds them all."""
    xml, scan = archive.read("content.xml"), _OdsScan(data)
    if any(clue in xml for clue in (b"percentage", b">#", b">Err:")):
        scan.scan(xml)
    return scan.sheets


class _OdsScan(_Scan):
    def __init__(self, data: Data) -> None:
        super().__init__()
        self.sheets: dict[str, Marks] = {}
        self._data, self._height = data, 1

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag in ("table-cell", "covered-table-cell"):
            self.cell = attributes
        elif tag == "table-row":
            self.column, self._height = 0, int(attributes.get("table:number-rows-repeated", 1))
        elif tag == "table" and "table:name" in attributes:
            self.row, self.marks = 0, self.sheets.setdefault(attributes["table:name"], defaultdict(list))
        if tag in ("table-cell", "covered-table-cell", "p"):
            self.text.clear()

    def end(self, tag: str) -> None:
        if tag in ("table-cell", "covered-table-cell"):
            left, bottom = self.column, self.row + self._height
            self.column += int(self.cell.get("table:number-columns-repeated", 1))
            if mark := self._mark():
                limits.check_shape(bottom, self.column, self._data)
                self.marks[mark] += itertools.product(range(self.row, bottom), range(left, self.column))
        elif tag == "table-row":
            self.row += self._height
        elif tag == "annotation":  # a comment comes before its cell's own text
            self.text.clear()

    def _mark(self) -> str | None:
        if _ERROR.fullmatch(text := "".join(self.text).strip()):
            return text
        return PERCENT if self.cell.get("office:value-type") == "percentage" else None


def date_system(raw: bytes, archive: zipfile.ZipFile | None) -> int:
    """The year from which a workbook counts its dates: 1900, or 1904 as Excel for Mac once did."""
    if archive is None:
        return 1904 if _open_xls(raw).datemode else 1900
    if "content.xml" in archive.namelist():
        xml, setting = archive.read("content.xml"), rb"null-date\s[^>]*date-value=.1904"
    else:
        ((book, _),) = _related(archive, "", "officeDocument")
        xml, setting = archive.read(book), rb"\sdate1904=.(1|true)"
    return 1904 if re.search(setting, xml) else 1900
