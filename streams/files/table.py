"""A table of cases: its columns found, its dates settled, and each of its rows read."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import tee
from typing import NamedTuple

from domain.errors import InputError
from domain.values import DAY_MIN
from streams.files.cells import are_days, is_blank, items, plain
from streams.files.columns import Column, Layout, is_identity, lay_out
from streams.files.dates import UnclearOrderError, decide_order, has_date, order_shown
from streams.files.furniture import Furniture, is_footer, is_sum, is_total
from streams.files.grid import Grid
from streams.files.headings import ACTUAL_KEYS, DATE_KEYS, PLACE_KEYS, TIME_KEYS, WAITING_KEYS
from streams.files.options import ReadOptions
from streams.files.records import BadRowError, CaseFile, Record, skip_or_refuse, without_repeats
from streams.files.rows import RowReader
from streams.files.spelling import respell
from streams.files.title import title_date

_NIGHT_ENDS = dt.time(5)
_MOST_ROWS_NAMED = 5


class _Row(NamedTuple):
    place: str
    texts: dict[str, str]
    """The cells that are read and are not blank, by key."""
    overflows: bool
    may_quote: bool
    """False where a patient's details could have slipped into a column that is read."""


def read_table(grid: Grid, options: ReadOptions) -> CaseFile:
    layout = lay_out(grid.rows[grid.header], options.columns, grid.place)
    _require_columns(layout, grid, options)
    columns = {
        key: column for key, column in layout.columns.items() if _is_wanted(key, column, options)
    }
    notes = [*grid.assumptions, *(() if options.booked_only else layout.assumptions)]
    rows = list(_rows(grid, layout, columns, notes))
    respell([row.texts for row in rows], options.spellings)
    columns = _with_units_seen(columns, rows, notes)
    reader = RowReader(columns, _day_first(rows, options, grid, notes), options)
    is_undated = not (options.waiting_list or options.places_only or _has_dates(rows))
    if is_undated and (date := title_date(grid, options, notes)):
        rows = [row._replace(texts={**row.texts, "date": str(date)}) for row in rows]

    bad: list[BadRowError] = []
    # Read lazily, so that all faults come in the order of their rows.
    placed, to_check = tee(_records(rows, reader, bad))
    records = without_repeats(placed, bad)
    notes += _doubts(list(to_check), options)
    # Many hospitals count the other way, and only our own heading shows that this one does not.
    if (ranks := columns.get("priority")) and ranks.heading != "priority":
        notes.append(f'In the column "{ranks.heading}", 10 comes first and 1 comes last.')
    skipped = skip_or_refuse(grid.place, records, bad, options.skip_bad_rows)
    return CaseFile(tuple(records), _ignored(grid, columns), tuple(notes), skipped, len(bad))


def _is_wanted(key: str, column: Column, options: ReadOptions) -> bool:
    """A day's list is never refused over a column, such as "Date added", that it does not need."""
    if options.places_only:
        return key in PLACE_KEYS
    if key in WAITING_KEYS:
        return options.waiting_list or key in options.columns or column.heading == key
    return not (options.booked_only and key in ACTUAL_KEYS)


def _require_columns(layout: Layout, grid: Grid, options: ReadOptions) -> None:
    keys = layout.columns.keys()
    has_length = keys & {"duration_min", "surgery_min"} or keys >= {"booked_start", "booked_end"}
    needs = {"id": "id" in keys, "duration_min": has_length or options.places_only}
    if missing := [key for key, is_met in needs.items() if not is_met]:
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
    furniture = Furniture(grid)
    last = max((index for index, cells in enumerate(grid.rows, 1) if any(cells)), default=0)
    above: list[dict[str, str]] = []
    for number, cells in enumerate(body, grid.header + 2):
        filled = [cell for cell in cells if not is_blank(cell)]
        if not filled or furniture.holds(cells, number):
            continue
        texts = {
            key: cells[column.index]
            for key, column in columns.items()
            if column.index < len(cells) and not is_blank(cells[column.index])
        }
        if is_total(filled, texts) or (number == last and is_sum(texts, above)):
            notes.append(f"Row {number} was taken for a total, not a case.")
        elif is_footer(filled):
            notes.append(f"Row {number} was taken for a footer, not a case.")
        else:
            above.append(texts)
            long = has_identity and len(cells) > max(width, usual_width)
            may_quote = len(cells) >= width or not has_identity
            yield _Row(f"row {number}", texts, long or any(cells[width:]), may_quote)


def _with_units_seen(
    columns: Mapping[str, Column], rows: list[_Row], notes: list[str]
) -> dict[str, Column]:
    settled = dict(columns)
    for key, column in columns.items():
        if key.endswith("_min") and are_days(row.texts[key] for row in rows if key in row.texts):
            settled[key] = replace(column, unit_min=DAY_MIN)
            notes.append(f'Numbers in the column "{column.heading}" were read as parts of a day.')
    return settled


def _day_first(rows: list[_Row], options: ReadOptions, grid: Grid, notes: list[str]) -> bool:
    if options.day_first is not None:
        return options.day_first
    aligned = [row for row in rows if row.may_quote and not row.overflows] or rows
    places = {plain(text): row for row in aligned[::-1] for text in _dates_in(row)}
    try:
        day_first, note = decide_order(reversed(places), options.date)
    except UnclearOrderError as error:
        if (shown := order_shown(_all_but_identity(grid))) is not None:
            order, other = ("day", "month") if shown else ("month", "day")
            notes.append(
                f"Dates were read {order} first, as elsewhere in the file (see --{other}-first)."
            )
            return shown
        row = places[error.text]
        date = f'"{error.text}"' if row.may_quote and not row.overflows else "the date"
        raise InputError(
            f"{grid.place}, {row.place}: {date} could have the day or the month first, and no "
            "other date in the file settles it. Add --day-first or --month-first."
        ) from None
    notes.extend([note] if note else [])
    return day_first


def _has_dates(rows: list[_Row]) -> bool:
    times = (row.texts[key] for row in rows for key in TIME_KEYS if key in row.texts)
    return any("date" in row.texts for row in rows) or any(has_date(plain(t)) for t in times)


def _dates_in(row: _Row) -> Iterator[str]:
    yield from (row.texts[key] for key in (*TIME_KEYS, *DATE_KEYS) if key in row.texts)
    yield from (re.split("[:=]", cost)[0] for cost in items(row.texts.get("day_costs", "")))


def _all_but_identity(grid: Grid) -> Iterator[str]:
    hidden = {index for index, heading in enumerate(grid.rows[grid.header]) if is_identity(heading)}
    for number, cells in enumerate(grid.rows):
        yield from (
            c for index, c in enumerate(cells) if number < grid.header or index not in hidden
        )


def _doubts(placed: list[tuple[str, Record]], options: ReadOptions) -> Iterator[str]:
    """Rows that are valid, but perhaps not what was meant."""
    undated = [place for place, record in placed if record.date() is None]
    if 0 < len(undated) < len(placed) and not options.waiting_list:
        yield f"Other cases have a date, but there is none in {some(undated)}."
    if at_night := [place for place, record in placed if _is_elective_at_night(record)]:
        yield (
            f"An elective is booked before {_NIGHT_ENDS:%H:%M} in {some(at_night)}. "
            "Write an afternoon as 13:30 or 1:30 pm."
        )


def _is_elective_at_night(record: Record) -> bool:
    start = record.case.booked_start
    if start is None or start.tzinfo or record.case.is_emergency:
        return False
    return start.hour < _NIGHT_ENDS.hour


def some(places: list[str]) -> str:
    more = len(places) - _MOST_ROWS_NAMED
    return ", ".join(places[:_MOST_ROWS_NAMED]) + (f" and {more} more" if more > 0 else "")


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
            quote = row.may_quote and len(row.texts.keys() & reader.columns.keys()) > 1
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
