"""Finds what an XLSX cell displays, where that differs from the value that calamine gives.

Calamine knows no number formats, so the id 0071 is 71 to it. It gives an error, and a formula that
was never worked out, as an empty cell.
"""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from xml.etree import ElementTree

from streams.feeds.files.tables.cells import UNSAVED_FORMULA

_STYLES, _BOOK, _LINKS = "xl/styles.xml", "xl/workbook.xml", "xl/_rels/workbook.xml.rels"
_BUILT_IN_FORMATS = {"2": "0.00"}
_PADDED = re.compile(r"00+|0+\.00")
_ERROR_OR_FORMULA = re.compile(rb't="e"|<(\w+:)?f[ >]')


class DamagedWorkbookError(ValueError):
    pass


class DisplayedCells:
    """Corrects an XLSX sheet's cells to what they display. It leaves other workbooks alone."""

    def __init__(self, data: bytes) -> None:
        self._paths: dict[str, str] = {}
        if data.startswith(b"PK"):
            with _refusing_damage():
                self._archive = zipfile.ZipFile(io.BytesIO(data))
                if {_STYLES, _BOOK, _LINKS} <= set(self._archive.namelist()):
                    self._paths, self._formats = self._sheet_paths(), self._padded_formats()

    def restore(self, title: str, rows: list[list[str]]) -> None:
        """Overwrite the cells of `rows` that display something else than their value."""
        if title not in self._paths:
            return
        with _refusing_damage():
            sheet = self._archive.read(self._paths[title])
            if not (self._formats or _ERROR_OR_FORMULA.search(sheet)):
                return
            for _, element in ElementTree.iterparse(io.BytesIO(sheet)):
                if element.tag.endswith("}row"):
                    for cell in element:
                        self._restore_cell(cell, rows)
                    element.clear()

    def _restore_cell(self, cell: ElementTree.Element, rows: list[list[str]]) -> None:
        text, place = self._text(cell), re.fullmatch(r"([A-Z]{1,3})([1-9]\d*)", cell.get("r", ""))
        if text and place and int(place[2]) <= len(rows):
            row, column = rows[int(place[2]) - 1], 0
            for letter in place[1]:
                column = column * 26 + ord(letter) - ord("A") + 1
            row.extend([""] * (column - len(row)))
            row[column - 1] = text

    def _text(self, cell: ElementTree.Element) -> str | None:
        kind, value = cell.get("t", "n"), cell.findtext("{*}v")
        if kind == "e":
            return value
        if kind == "n" and not value and cell.find("{*}f") is not None:
            return UNSAVED_FORMULA
        if kind == "n" and value and (code := self._formats.get(cell.get("s", ""))):
            text = f"{float(value):0{len(code)}.{len(code.partition('.')[2])}f}"
            return text if float(text) == float(value) else None
        return None

    def _sheet_paths(self) -> dict[str, str]:
        targets = {link.get("Id"): link.get("Target", "") for link in self._part(_LINKS)}
        return {
            sheet.attrib["name"]: f"xl/{targets[link].removeprefix('/').removeprefix('xl/')}"
            for sheet in self._part(_BOOK).iterfind("{*}sheets/{*}sheet")
            for attribute, link in sheet.items()
            if attribute.endswith("}id") and link in targets
        }

    def _padded_formats(self) -> dict[str, str]:
        """Return by style number the formats that add zeros, as in 0071 or the time 8.30."""
        styles = self._part(_STYLES)
        codes = _BUILT_IN_FORMATS | {
            entry.get("numFmtId", ""): entry.get("formatCode", "")
            for entry in styles.iterfind("{*}numFmts/{*}numFmt")
        }
        return {
            str(number): code
            for number, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
            if _PADDED.fullmatch(code := codes.get(style.get("numFmtId", ""), ""))
        }

    def _part(self, path: str) -> ElementTree.Element:
        return ElementTree.fromstring(self._archive.read(path))


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except (
        zipfile.BadZipFile,
        zlib.error,
        ElementTree.ParseError,
        EOFError,
        LookupError,
        RuntimeError,
        ValueError,
    ) as error:
        raise DamagedWorkbookError from error
