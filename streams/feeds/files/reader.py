"""The entry points for reading lists, logs and events, from a path or from uploaded bytes."""

from dataclasses import replace
from pathlib import Path, PurePath

from domain.errors import InputError
from streams.feeds.files.json_files import (
    EventFile,
    holds_events,
    json_items,
    read_case_items,
    read_event_items,
)
from streams.feeds.files.options import ReadOptions
from streams.feeds.files.records import CaseFile
from streams.feeds.files.tables.columns import check_options
from streams.feeds.files.tables.grid import is_workbook, text_grid, workbook_grids
from streams.feeds.files.tables.room_sheets import join_sheets
from streams.feeds.files.tables.table import read_table
from streams.feeds.files.text import decode, read_bytes

_JSON_SUFFIXES = (".json", ".jsonl", ".ndjson")
_TABLE_SUFFIXES = (".csv", ".tsv")


def read_file(path: Path, options: ReadOptions | None = None) -> CaseFile | EventFile:
    """Read a file of cases or of events."""
    return parse_file(read_bytes(path), str(path), options)


def read_cases(path: Path, options: ReadOptions | None = None) -> CaseFile:
    """Read a file of cases, and refuse one of events."""
    return parse_cases(read_bytes(path), str(path), options)


def parse_cases(data: bytes, name: str, options: ReadOptions | None = None) -> CaseFile:
    """Parse the bytes of a file of cases, and refuse one of events."""
    contents = parse_file(data, name, options)
    if isinstance(contents, EventFile):
        raise InputError(f"{name} holds events, not cases. Use it with replay or send.")
    return contents


def parse_file(data: bytes, name: str, options: ReadOptions | None = None) -> CaseFile | EventFile:
    """Parse a file's bytes by what they hold, as a name says little about how a file was saved."""
    options = options or ReadOptions()
    check_options(options)
    contents: CaseFile | EventFile
    if is_workbook(data):
        grids = workbook_grids(data, name, options)
        sheets = {grid.room or "": read_table(grid, options) for grid in grids}
        contents = join_sheets(sheets, options) if len(sheets) > 1 else sheets.popitem()[1]
    else:
        decoded = decode(data, name, options.encoding)
        contents = _parse_text(decoded.text, name, options)
        contents = replace(contents, assumptions=(*decoded.notes, *contents.assumptions))
    if isinstance(contents, CaseFile) and not contents.records:
        raise InputError(f"{name} holds no cases.")
    return contents


def holds_table(data: bytes, name: str, options: ReadOptions) -> bool:
    """Whether the file is a spreadsheet or delimited text, and not JSON."""
    return is_workbook(data) or _is_table(decode(data, name, options.encoding).text, name)


def _is_table(text: str, name: str) -> bool:
    suffix = PurePath(name).suffix.lower()
    # A table's first heading may be in square brackets, as databases write them.
    starts = ("{", "[{", "[\n") if suffix in _TABLE_SUFFIXES else ("{", "[")
    return suffix not in _JSON_SUFFIXES and not text.lstrip().startswith(starts)


def _parse_text(text: str, name: str, options: ReadOptions) -> CaseFile | EventFile:
    if not text.strip():
        raise InputError(f"{name} is empty.")
    if _is_table(text, name):
        return read_table(text_grid(text, name, options), options)
    items = json_items(text, name)
    read = read_event_items if holds_events(items) else read_case_items
    return read(items, name, options)
