"""Reads delimited text and spreadsheets into rows of text, and finds the header row."""

import csv
import datetime as dt
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from domain.errors import InputError, did_you_mean
from streams.feeds.files.options import ReadOptions
from streams.feeds.files.tables import vocabulary
from streams.feeds.files.tables.cells import is_number, tidy
from streams.feeds.files.tables.columns import LENGTH_KEYS, keys_named, squash
from streams.feeds.files.tables.two_row_header import joined_header
from streams.feeds.files.tables.xlsx_display import DamagedWorkbookError, DisplayedCells

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_DELIMITERS = ",;\t|"
_HEADER_WITHIN_ROWS = 50


@dataclass(frozen=True)
class Grid:
    place: str
    """The file, and the sheet if it has sheets."""
    rows: list[list[str]]
    """Every row from the top of the file, so that an index is a row number less one."""
    header: int
    assumptions: tuple[str, ...] = ()
    room: str | None = None
    """The sheet's title, if that is a room's name."""
    lower_header: Sequence[str] = ()
    """The second row of a header of two, as written. In `rows` it has the joined headings."""


def is_workbook(data: bytes) -> bool:
    return data.startswith(_WORKBOOK_MARKS)


def text_grid(text: str, name: str, options: ReadOptions) -> Grid:
    lines = [f"{line}\n" for line in text.split("\n")]

    def fit(delimiter: str) -> tuple[int, ...]:
        top = [next(_reader([line[:10_000]], delimiter)) for line in lines[:_HEADER_WITHIN_ROWS]]
        return *_best_header(top, options)[0], sum(map(len, top))

    rows = list(_text_rows(lines, max(_DELIMITERS, key=fit), name))
    return _grid(name, rows, options)


def workbook_grids(data: bytes, name: str, options: ReadOptions) -> list[Grid]:
    """Return the sheets that are named for rooms, if there are several, or else the likeliest."""
    sheets = _sheets(data, name, options.sheet)
    fits = {title: _best_header(rows, options)[0] for title, rows in sheets.items()}
    tables = [title for title, (is_table, _) in fits.items() if is_table]
    tables.sort(key=lambda title: not _has_cases(sheets[title], options))
    rooms = [one for one in tables if _is_room(one, options) and _has_cases(sheets[one], options)]
    titles = rooms if len(rooms) > 1 else tables[:1] or [max(fits, key=fits.__getitem__)]
    others = ", ".join(f'"{other}"' for other in tables if other not in titles)
    read = "the rooms' sheets were" if len(titles) > 1 else f'the sheet "{titles[0]}" was'
    notes = (f"Only {read} read, not {others} (see --sheet).",) if others else ()
    grids = []
    for title in titles:
        place, room = f'{name}, sheet "{title}"', title.strip() if title in rooms else None
        grids.append(replace(_grid(place, sheets[title], options), assumptions=notes, room=room))
    return grids


def _grid(place: str, rows: list[list[str]], options: ReadOptions) -> Grid:
    header = _header(rows, options, place)
    if (joined := joined_header(rows, header, options)) is None:
        return Grid(place, rows, header)
    header, headings = joined
    whole = [*rows[:header], headings, *rows[header + 1 :]]
    return Grid(place, whole, header, lower_header=rows[header])


def _is_room(title: str, options: ReadOptions) -> bool:
    if options.site:
        return any(squash(room.id) == squash(title) for room in options.site.rooms)
    return bool(vocabulary.ROOM.fullmatch(title.strip()))


def _reader(lines: list[str], delimiter: str, strict: bool = False) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _text_rows(lines: list[str], delimiter: str, name: str) -> Iterator[list[str]]:
    start = 0
    try:
        for row in _reader(lines, delimiter):
            end = start + 1 + sum(cell.count("\n") for cell in row)
            if end > start + 1:
                # A stray quote would swallow the rows below it without a word.
                next(_reader(lines[start:end], delimiter, strict=True))
            yield [tidy(cell) for cell in row]
            start = end
    except csv.Error:
        raise InputError(f'{name}, line {start + 1}: a quote (") is never closed.') from None


def _best_header(rows: list[list[str]], options: ReadOptions) -> tuple[tuple[int, int], int]:
    """Return the likeliest header's score (whether it heads cases, how many keys) and its index."""
    named = (keys_named(row, options) for row in islice(rows, _HEADER_WITHIN_ROWS))
    fits = [(int(_heads_cases(keys)), len(keys)) for keys in named] or [(0, 0)]
    return max(fits), fits.index(max(fits))


def _heads_cases(keys: set[str]) -> bool:
    return len(keys) > 1 and not keys.isdisjoint(
        {"id", "actual_duration_min", *LENGTH_KEYS} - {"end"}
    )


def _has_cases(rows: list[list[str]], options: ReadOptions) -> bool:
    """Return whether a sheet has cases with lengths, unlike a template or a sheet of notes."""
    _, header = _best_header(rows, options)
    lengths = keys_named(rows[header], options) & LENGTH_KEYS
    return bool(lengths) and any(map(any, rows[header + 1 :]))


def _header(rows: list[list[str]], options: ReadOptions, place: str) -> int:
    if not any(map(any, rows)):
        raise InputError(f"{place} is empty.")
    (_, known), index = _best_header(rows, options)
    # One familiar word may be chance, and a patient's row must never be quoted as a header.
    if known < 2 and (not known or "id" not in keys_named(rows[index], options)):
        raise InputError(
            f"{place}: no header row was found. It needs columns such as id and duration_min; "
            'name your own with --column id="HEADING" --column duration_min="HEADING".'
            + _first_row_if_headings(rows)
        )
    # A later table with one more column must not make a title of the cases above it.
    for earlier, cells in enumerate(rows[: max(index - 1, 0)]):
        keys = keys_named(cells, options)
        if _heads_cases(keys) and len(keys) > max(1, known / 2):
            return earlier
    return index


def _first_row_if_headings(rows: list[list[str]]) -> str:
    """Return a sentence that lists the first full row, if it is plainly a header and no case.

    It is if it has no digit, while some column has a number in each of the rows beneath it.
    """
    rows = [cells for cells in rows if any(cells)][:_HEADER_WITHIN_ROWS]
    widest = max(sum(map(bool, cells)) for cells in rows)
    top, *below = (cells for cells in rows if 2 * sum(map(bool, cells)) >= widest)
    columns = zip(top, *below, strict=False)
    has_numbers = any(name and cells and all(map(is_number, cells)) for name, *cells in columns)
    if not has_numbers or re.search(r"\d", "".join(top)):
        return ""
    return f" The columns seem to be: {', '.join(cell for cell in top if cell)}."


def _sheets(data: bytes, name: str, wanted: str | None) -> dict[str, list[list[str]]]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        if wanted is None:
            titles = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        else:
            titles = [_sheet_named(wanted, [sheet.name for sheet in sheets], name)]
        grids, shown = {}, DisplayedCells(data)
        for title in titles:
            sheet = book.get_sheet_by_name(title)
            rows = [list(map(_cell_text, row)) for row in sheet.to_python(skip_empty_area=False)]
            shown.restore(title, rows)
            # A room or a date merged down the page belongs to every row that it spans.
            for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
                for row in rows[top + 1 : bottom + 1]:
                    if any(row) and left < len(row):
                        row[left] = rows[top][left]
            grids[title] = rows
    except (CalamineError, DamagedWorkbookError):
        raise InputError(
            f"{name}: not a spreadsheet that can be opened. It may be damaged or have a password."
        ) from None
    return grids or {"": []}


def _sheet_named(wanted: str, titles: list[str], name: str) -> str:
    numbered = {str(number): title for number, title in enumerate(titles, 1)}
    named = {title.strip().lower(): title for title in titles}
    if title := (numbered | named).get(wanted.strip().lower()):
        return title
    hint = did_you_mean(wanted, titles) or f" It has: {', '.join(titles)}."
    raise InputError(f'{name} has no sheet "{wanted}".{hint}')


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"
    if isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date.min, value) - dt.datetime.min
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, dt.datetime) and value.year < dt.MAXYEAR:
        # Times are stored as fractions of a day, so 08:00 can come back as 07:59:59.999.
        return re.sub(r"\.\d+$", "", str(value + dt.timedelta(seconds=0.5)))
    return tidy(unicodedata.normalize("NFC", str(value)))
