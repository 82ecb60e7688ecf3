"""A table of cases: its columns found, its dates settled, and each of its rows read."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from domain.errors import InputError
from streams.files.cells import is_blank, plain
from streams.files.columns import Column, Layout, is_identity, lay_out
from streams.files.dates import UnclearOrderError, decide_order
from streams.files.grid import Grid
from streams.files.headings import ACTUAL_KEYS, TIME_KEYS
from streams.files.options import ReadOptions
from streams.files.records import BadRowError, CaseFile, Record, skip_or_refuse, without_repeats
from streams.files.rows import RowReader
from streams.files.spelling import respell

_TOTAL = re.compile(r"(grand |sub-?)?(totals?|sum):?", re.IGNORECASE)


class _Row(NamedTuple):
    place: str
    texts: dict[str, str]
    """The cells that are read and are not blank, by key."""
    overflows: bool
    may_quote: bool
    """False where a patient's details could have slipped into a column that is read."""


def read_table(grid: Grid, options: ReadOptions) -> CaseFile:
    layout = lay_out(grid.rows[grid.header], options.columns, grid.place)
    _require_columns(layout, grid)
    columns = {
        key: column
        for key, column in layout.columns.items()
        if not (options.booked_only and key in ACTUAL_KEYS)
    }
    notes = [*grid.assumptions, *(() if options.booked_only else layout.assumptions)]
    rows = list(_rows(grid, layout, columns, notes))
    respell([row.texts for row in rows], options.spellings)
    reader = RowReader(columns, _day_first(rows, options, grid.place, notes))

    bad: list[BadRowError] = []
    records = without_repeats(_records(rows, reader, bad), bad)
    skipped = skip_or_refuse(grid.place, records, bad, options.skip_bad_rows)
    return CaseFile(tuple(records), _ignored(grid, columns), tuple(notes), skipped, len(bad))


def _require_columns(layout: Layout, grid: Grid) -> None:
    keys = layout.columns.keys()
    has_length = keys & {"duration_min", "surgery_min"} or keys >= {"booked_start", "booked_end"}
    missing = [key for key, has in (("id", "id" in keys), ("duration_min", has_length)) if not has]
    if missing:
        flags = " ".join(f'--column {key}="HEADING"' for key in missing)
        raise InputError(
            f"{grid.place}, row {grid.header + 1}: no column for {' or '.join(missing)}. "
            f"The columns are: {', '.join(filter(None, layout.headings))}. Choose with {flags}."
        )


def _rows(
    grid: Grid, layout: Layout, columns: Mapping[str, Column], notes: list[str]
) -> Iterator[_Row]:
    body = grid.rows[grid.header + 1 :]
    width, has_identity = len(layout.headings), layout.has_identity
    widths = Counter(len(cells) for cells in body if any(cells))
    usual_width = width if width in widths else max(widths, key=widths.__getitem__, default=width)
    for number, cells in enumerate(body, grid.header + 2):
        filled = [cell for cell in cells if not is_blank(cell)]
        if not filled or cells == layout.headings:
            continue
        texts = {
            key: cells[column.index]
            for key, column in columns.items()
            if column.index < len(cells) and not is_blank(cells[column.index])
        }
        if _is_total(filled, texts):
            notes.append(f"Row {number} was taken for a total, not a case.")
            continue
        overflows = any(cells[width:]) or (has_identity and len(cells) > max(width, usual_width))
        yield _Row(f"row {number}", texts, overflows, len(cells) >= width or not has_identity)


def _is_total(filled: list[str], texts: Mapping[str, str]) -> bool:
    labelled = any(map(_TOTAL.fullmatch, filled))
    return labelled and ("id" not in texts or bool(_TOTAL.fullmatch(texts["id"])))


def _day_first(rows: list[_Row], options: ReadOptions, place: str, notes: list[str]) -> bool:
    if options.day_first is not None:
        return options.day_first
    aligned = [row for row in rows if row.may_quote and not row.overflows] or rows
    places = {
        plain(row.texts[key]): row for row in aligned[::-1] for key in TIME_KEYS if key in row.texts
    }
    try:
        day_first, note = decide_order(reversed(places), options.date)
    except UnclearOrderError as error:
        row = places[error.text]
        date = f'"{error.text}"' if row.may_quote and not row.overflows else "the date"
        raise InputError(
            f"{place}, {row.place}: {date} could have the day or the month first, and no other "
            "date in the file settles it. Add --day-first or --month-first."
        ) from None
    notes.extend([note] if note else [])
    return day_first


def _records(
    rows: list[_Row], reader: RowReader, bad: list[BadRowError]
) -> Iterator[tuple[str, Record]]:
    for row in rows:
        if row.overflows:
            cause = "has more cells than the header. Put quotes around text that holds a separator"
            bad.append(BadRowError(f"{row.place}: {cause}"))
            continue
        try:
            # A row with one cell is a heading, a footer or a note, and could say anything.
            quote = row.may_quote and len(row.texts) > 1
            yield row.place, reader.read(row.place, row.texts, quote)
        except BadRowError as error:
            bad.append(error)


def _ignored(grid: Grid, columns: Mapping[str, Column]) -> tuple[str, ...]:
    read = {column.index for column in columns.values()}
    body = grid.rows[grid.header + 1 :]
    return tuple(
        f"{heading} (patient identity)"
        if is_identity(heading)
        else heading or f"column {index + 1}"
        for index, heading in enumerate(grid.rows[grid.header])
        if index not in read and (heading or any(any(row[index : index + 1]) for row in body))
    )
