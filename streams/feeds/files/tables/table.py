"""Reads a table of cases: finds its columns, settles its dates, and reads each row."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

from domain.errors import InputError
from domain.list_settings import ACTUAL_KEYS, STAFF_KEYS
from domain.privacy import PRIVATE_KEYS
from domain.values import DAY_MIN
from streams.feeds.files.lists.generated_ids import with_generated_ids
from streams.feeds.files.lists.learned_lengths import learned_length_notes
from streams.feeds.files.lists.order import with_stated_order
from streams.feeds.files.lists.session_hours import booked_span
from streams.feeds.files.lists.sessions import move_shared_times_to_sessions, with_sessions
from streams.feeds.files.options import ReadOptions
from streams.feeds.files.records import (
    MILESTONES,
    BadRowError,
    CaseFile,
    Record,
    faults_of,
    first_few,
    skip_or_refuse,
    without_repeats,
)
from streams.feeds.files.tables.body import Row, footnotes_among, read_body
from streams.feeds.files.tables.cell_values import translate_words
from streams.feeds.files.tables.cells import are_days, is_number, items, number, plain
from streams.feeds.files.tables.column_contents import is_slot, sample_columns
from streams.feeds.files.tables.columns import (
    LENGTH_KEYS,
    Column,
    ColumnLayout,
    explicit_mapping,
    is_identity,
    map_columns,
    squash,
)
from streams.feeds.files.tables.dates import UnclearOrderError, decide_order, has_date, order_shown
from streams.feeds.files.tables.grid import Grid
from streams.feeds.files.tables.headings import (
    DATE_KEYS,
    NUMBER_HEADINGS,
    PLACE_KEYS,
    TIME_KEYS,
    WAITING_KEYS,
)
from streams.feeds.files.tables.hospitals import choose_hospital
from streams.feeds.files.tables.near_misses import near_headings, unread_words
from streams.feeds.files.tables.optional_cells import read_optional_cells
from streams.feeds.files.tables.patient_cells import PatientCells
from streams.feeds.files.tables.rows import RowReader
from streams.feeds.files.tables.spelling import respell, site_spellings
from streams.feeds.files.tables.title import title_date

_NIGHT_ENDS = dt.time(5)
_BARE_IN_AND_OUT = ("in", "out", "timein", "timeout")
_LEARN_LENGTHS = " If it has none, theatreflow learn can give them from a log (see --durations)."


def read_table(grid: Grid, options: ReadOptions) -> CaseFile:
    headings = grid.rows[grid.header]
    top = [*grid.rows[: grid.header + 1], grid.lower_header]  # Each page may repeat these.
    sample = sample_columns([row for row in grid.rows if row not in top], len(headings))
    layout = map_columns(headings, explicit_mapping(headings, options), grid.place, sample)
    columns = {
        key: column for key, column in layout.columns.items() if _is_wanted(key, column, options)
    }
    columns |= _in_and_out_as_booked(layout, options)
    starts = sample[columns["booked_start"].index] if "booked_start" in columns else ()
    if any(map(any, sample)) and (options.places_only or not any(map(is_slot, starts))):
        _require_length(columns, layout, grid, options)
    notes = [
        *grid.assumptions,
        *(() if options.booked_only else layout.assumptions),
        *layout.guesses,
    ]
    patient_cells = PatientCells(layout, grid.rows[grid.header + 1 :], options)
    rows = read_body(grid, layout, columns, patient_cells, options, notes)
    rows = choose_hospital(rows, columns, options, grid.place, notes)
    cases = [row for row in rows if row.is_case]
    if grid.room and not any("room" in row.texts for row in cases):
        for row in rows:
            row.texts["room"] = grid.room
    if _only_counts_rows(columns.get("order"), cases, options):
        del columns["order"]
        for row in rows:
            row.texts.pop("order", None)
    translate_words(cases, columns, options, notes)
    read_optional_cells(cases, columns, options.site, notes)
    move_shared_times_to_sessions(cases, notes)
    spellings = site_spellings(options.site) if options.site else {}
    respell([row.texts for row in rows], {**spellings, **options.spellings})
    by_content = list(unread_words(cases, layout, columns))
    notes += [*near_headings(layout, options, by_content), *by_content]
    columns = _with_units_seen(columns, rows, notes)
    reader = RowReader(columns, _day_first(rows, options, grid, notes), options)
    is_undated = not (options.waiting_list or options.places_only or _has_dates(rows))
    if is_undated and (date := title_date(grid, options, notes)):
        for row in rows:
            row.texts["date"] = str(date)

    bad: list[BadRowError] = []
    read = _read_rows(cases, reader, bad)
    if footnotes := footnotes_among(cases, read):
        bad = [error for error in bad if error.faults[0].place not in footnotes]
        notes.append(f"Passed over as notes beneath the table: {first_few(footnotes)}.")
    skipped = skip_or_refuse(grid.place, list(read), bad, options.skip_bad_rows)
    notes += [*_warnings(read, reader), *patient_cells.unkept_allergies(row.cells for row in read)]
    read, sessions = with_sessions(rows, read, reader, notes)
    records = with_stated_order(read, options)
    records = with_generated_ids(records, options.default_date())
    if hidden := [row.place for row in read if row.texts.get("id") == ""]:
        notes.append(
            f"The id is the patient's name or number in {first_few(hidden)}, so one was made."
        )
    if "id" not in columns:
        notes.append('No column gives ids, so they were made (see --column id="HEADING").')
    unused = {*PRIVATE_KEYS, *(() if any(session.staff for session in sessions) else STAFF_KEYS)}
    used = {column.index for key, column in columns.items() if key not in unused}
    ignored = _ignored(grid, layout, used | patient_cells.kept_columns())
    return CaseFile(
        tuple(records), ignored, tuple(notes), skipped, len(bad), sessions, faults_of(bad)
    )


def _is_wanted(key: str, column: Column, options: ReadOptions) -> bool:
    """Return whether to read a column, so that one which is not needed cannot refuse the file."""
    if options.places_only:
        return key in PLACE_KEYS
    if key in WAITING_KEYS:
        return options.waiting_list or key in options.columns or column.heading == key
    return not (options.booked_only and key in ACTUAL_KEYS)


def _only_counts_rows(column: Column | None, rows: list[Row], options: ReadOptions) -> bool:
    """Whether a column headed "No." numbers the file's rows, and not each room's list."""
    if (
        column is None
        or "order" in options.columns
        or squash(column.heading) not in NUMBER_HEADINGS
    ):
        return False
    firsts = {row.texts.get("room"): row.texts.get("order", "") for row in reversed(rows)}
    texts = (first.rstrip(".") for first in firsts.values())
    return None in firsts or not all(is_number(text) and number(text) == 1 for text in texts)


def _in_and_out_as_booked(layout: ColumnLayout, options: ReadOptions) -> dict[str, Column]:
    """Return columns headed just In and Out as the booking, in a list that gives no other."""
    times = [layout.columns.get(key) for key in ("in_room", "out_of_room")]
    bare = [one for one in times if one and squash(one.heading) in _BARE_IN_AND_OUT]
    is_unbooked = layout.columns.keys().isdisjoint({"booked_start", *LENGTH_KEYS})
    if not (options.booked_only and is_unbooked and len(bare) == len(times)):
        return {}
    return {"booked_start": bare[0], "booked_end": bare[1]}


def _require_length(
    columns: Mapping[str, Column], layout: ColumnLayout, grid: Grid, options: ReadOptions
) -> None:
    """Refuse a table that gives neither a booked length nor, in a log, what happened."""
    keys = columns.keys()
    lengths = {"duration_min", "surgery_min", "actual_duration_min", *MILESTONES}
    if options.places_only:
        missing = None if "id" in keys else "id"
    elif options.durations and "procedure" in keys:
        missing = None
    else:
        missing = (
            None if keys & lengths or keys >= {"booked_start", "booked_end"} else "duration_min"
        )
    if missing:
        raise InputError(
            f"{grid.place}, row {grid.header + 1}: no column for {missing}. The columns are: "
            f'{", ".join(filter(None, layout.headings))}. Choose with --column {missing}="HEADING".'
            + "".join(f" {note}" for note in near_headings(layout, options) if missing in note)
            + (_LEARN_LENGTHS if missing != "id" and "procedure" in keys else "")
        )


def _with_units_seen(
    columns: Mapping[str, Column], rows: list[Row], notes: list[str]
) -> dict[str, Column]:
    """Return the columns, with a day as the unit of any whose lengths are parts of a day."""
    settled = dict(columns)
    for key, column in columns.items():
        if key.endswith("_min") and are_days(row.texts[key] for row in rows if key in row.texts):
            settled[key] = replace(column, unit_min=DAY_MIN)
            notes.append(f'Numbers in the column "{column.heading}" were read as parts of a day.')
    return settled


def _day_first(rows: list[Row], options: ReadOptions, grid: Grid, notes: list[str]) -> bool:
    if options.day_first is not None:
        return options.day_first
    aligned = [row for row in rows if row.may_quote and not row.overflows] or rows
    places = {plain(text): row for row in aligned[::-1] for text in _dates_in(row)}
    try:
        day_first, note = decide_order(reversed(places), options.date)
    except UnclearOrderError as error:
        if (shown := order_shown(_all_but_identity(grid))) is not None:
            order, other = ("day", "month") if shown else ("month", "day")
            notes.append(f"Dates were read {order} first, as the file shows (see --{other}-first).")
            return shown
        row = places[error.text]
        date = f'"{error.text}"' if row.may_quote and not row.overflows else "the date"
        raise InputError(
            f"{grid.place}, {row.place}: {date} could have the day or the month first, and no "
            "other date in the file settles it. Add --day-first or --month-first."
        ) from None
    notes.extend([note] if note else [])
    return day_first


def _has_dates(rows: list[Row]) -> bool:
    times = (row.texts[key] for row in rows for key in TIME_KEYS if key in row.texts)
    return any("date" in row.texts for row in rows) or any(has_date(plain(t)) for t in times)


def _dates_in(row: Row) -> Iterator[str]:
    yield from (row.texts[key] for key in (*TIME_KEYS, *DATE_KEYS) if key in row.texts)
    yield from (re.split("[:=]", cost)[0] for cost in items(row.texts.get("day_costs", "")))


def _all_but_identity(grid: Grid) -> Iterator[str]:
    hidden = {index for index, heading in enumerate(grid.rows[grid.header]) if is_identity(heading)}
    for at, cells in enumerate(grid.rows):
        yield from (c for index, c in enumerate(cells) if at < grid.header or index not in hidden)


def _warnings(read: Mapping[Row, Record], reader: RowReader) -> Iterator[str]:
    """Yield a note for each kind of row that is valid, but perhaps not what was meant."""
    undated = [row.place for row, record in read.items() if record.date() is None]
    if 0 < len(undated) < len(read) and not reader.options.waiting_list:
        yield f"Other cases have a date, but there is none in {first_few(undated)}."
    if at_night := [row.place for row, record in read.items() if _is_elective_at_night(record)]:
        yield (
            f"An elective is booked before {_NIGHT_ENDS:%H:%M} in {first_few(at_night)}. "
            "Write an afternoon as 13:30 or 1:30 pm."
        )
    if overlaps := _surgeon_overlaps(read):
        yield (
            f"A surgeon is booked in two rooms at once: {first_few(overlaps)}. The later case "
            "waits, unless columns for prep_min and wake_min show when the surgeon is not needed."
        )
    if reader.options.durations:
        yield from learned_length_notes(read, reader.options.durations)
    if places := reader.false_midnights:
        rows = first_few(places)
        yield f"00:00 was taken as not recorded in {rows}: it fits no other time there."


def _surgeon_overlaps(read: Mapping[Row, Record]) -> list[str]:
    """Return the pairs of rows that book one surgeon in two rooms, with no prep or wake given."""
    lists = defaultdict(list)
    for row, record in read.items():
        case = record.case
        is_settled = record.cancelled or record.recorded() or case.prep_min or case.wake_min
        if case.surgeon and case.room and not is_settled and (span := booked_span(case)):
            lists[record.date(), case.surgeon].append((span, row.number, case.room))
    return [
        f"rows {number} and {next_number}"
        for cases in lists.values()
        for (span, number, room), (next_span, next_number, next_room) in pairwise(sorted(cases))
        if next_span.start < span.end and room != next_room
    ]


def _is_elective_at_night(record: Record) -> bool:
    start = record.case.booked_start
    if start is None or start.tzinfo or record.case.is_emergency:
        return False
    return start.hour < _NIGHT_ENDS.hour


def _read_rows(rows: list[Row], reader: RowReader, bad: list[BadRowError]) -> dict[Row, Record]:
    """Return the good rows with their records, and add the others to `bad` in order."""
    by_place = {row.place: row for row in rows}
    good = without_repeats(_records(rows, reader, bad), bad)
    return {by_place[place]: record for place, record in good.items()}


def _records(
    rows: list[Row], reader: RowReader, bad: list[BadRowError]
) -> Iterator[tuple[str, Record]]:
    for row in rows:
        if row.overflows:
            cause = "has more cells than the header. Put quotes around text that holds a separator"
            bad.append(BadRowError.at(row.place, cause))
            continue
        # A row with one cell is a heading, a footer or a note, and could say anything.
        quote = row.may_quote and len(row.texts.keys() & reader.columns.keys()) > 1
        needs_id = "id" not in reader.columns or row.texts.get("id") == ""
        texts = {**row.texts, "id": row.place} if needs_id else row.texts
        try:
            record = reader.read(row.place, texts, quote)
        except BadRowError as error:
            bad.append(error)
        else:
            if row.patient or needs_id:
                record = replace(record, patient=row.patient, has_generated_id=needs_id)
            if needs_id and (column := reader.columns.get("id")):
                record = replace(record, withheld_id=row.cells.get(column.index))
            yield row.place, record


def _ignored(grid: Grid, layout: ColumnLayout, read: set[int]) -> tuple[str, ...]:
    body = grid.rows[grid.header + 1 :]
    return tuple(
        f"{heading} (patient identity)"
        if is_identity(heading) or index in layout.other_numbers
        else heading or f"column {index + 1}"
        for index, heading in enumerate(grid.rows[grid.header])
        if index not in read and (heading or any(any(row[index : index + 1]) for row in body))
    )
