"""Sorts the rows beneath a table's header into cases, breaks, and rows to pass over."""

import hashlib
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from streams.feeds.files.options import ReadOptions
from streams.feeds.files.records import PatientDigest, first_few
from streams.feeds.files.tables import vocabulary
from streams.feeds.files.tables.cells import is_blank
from streams.feeds.files.tables.columns import Column, ColumnLayout, identity_rank, squash
from streams.feeds.files.tables.dates import without_times
from streams.feeds.files.tables.fill_down import fill_dittos, fill_down
from streams.feeds.files.tables.grid import Grid
from streams.feeds.files.tables.group_headings import GroupHeadings
from streams.feeds.files.tables.headings import CASE_LENGTH_KEYS
from streams.feeds.files.tables.non_data_rows import NonDataRows, is_footer, is_sum, is_total
from streams.feeds.files.tables.patient_cells import PatientCells

_NOTE = re.compile(r"(?i)(notes?|n\.?b\.?|hinweis|nota|remarque|let op)\b|\*|\S+ \S+ \S+")
_LABEL = re.compile(r"\D+ \D+|\D+:")
_LONGEST_BREAK_TEXT = 60


@dataclass(eq=False)
class Row:
    """A row that holds a case, a break or an empty list, as text."""

    number: int
    """The row's number, as a spreadsheet shows it."""
    texts: dict[str, str]
    """The cells that are read and are not blank, by key."""
    overflows: bool = False
    may_quote: bool = True
    """Whether messages may quote its cells. Not so if a patient's details could be among them."""
    patient: PatientDigest | None = None
    cells: Mapping[int, str] = field(default_factory=dict)
    """Every cell that is not blank and does not identify the patient, by column."""
    is_break: bool = False
    is_empty_list: bool = False
    """Whether it heads an emergency list that has no cases yet."""
    follows: bool = False
    """Whether its start is "to follow"."""
    is_add_on: bool = False

    @property
    def is_case(self) -> bool:
        return not (self.is_break or self.is_empty_list)

    @property
    def place(self) -> str:
        return f"row {self.number}"


def read_body(
    grid: Grid,
    layout: ColumnLayout,
    columns: Mapping[str, Column],
    patient_cells: PatientCells,
    options: ReadOptions,
    notes: list[str],
) -> list[Row]:
    """Return the rows of cases and of breaks, and add a note of each that it passes over."""
    body = grid.rows[grid.header + 1 :]
    width, has_identity = len(layout.headings), layout.has_identity
    widths = Counter(len(cells) for cells in body if any(cells))
    usual_width = width if width in widths else max(widths, key=widths.__getitem__, default=width)
    non_data = NonDataRows(grid)
    ranks = {index: identity_rank(heading) for index, heading in enumerate(layout.headings)}
    identity = {index: rank for index, rank in ranks.items() if rank is not None}
    groups = GroupHeadings(grid, identity, options)
    last = max((index for index, cells in enumerate(grid.rows, 1) if any(cells)), default=0)
    rows: list[Row] = []
    remarks, totals = [], []
    for number, cells in enumerate(body, grid.header + 2):
        filled = {index: cell for index, cell in enumerate(cells) if not is_blank(cell)}
        texts = {key: filled[one.index] for key, one in columns.items() if one.index in filled}
        shown, place = list(filled.values()), f"row {number}"
        label = _break_label(filled, texts, identity)
        if (
            not filled
            or (not label and groups.starts_at(number, filled, texts))
            or non_data.holds(cells, number)
        ):
            continue
        patient = _patient(filled, identity)
        if is_total(shown, texts) or (number == last and is_sum(texts, [r.texts for r in rows])):
            totals.append(number)
        elif is_footer(shown):
            notes.append(f"Row {number} was taken for a footer, not a case.")
        elif label:
            own = {key: text for key, text in texts.items() if text != label}
            where = {
                key: text for key, text in groups.complete(own).items() if key in ("date", "room")
            }
            rows.append(Row(number, {**own, **where, "procedure": label}, is_break=True))
        elif _is_note(
            shown, texts, has_patient=bool(patient) if has_identity else None
        ) or _is_label(texts, patient, rows):
            remarks.append(place)
        else:
            overflows = any(cells[width:]) or (
                has_identity and len(cells) > max(width, usual_width)
            )
            may_quote = len(cells) >= width or not has_identity
            others = {index: cell for index, cell in filled.items() if index not in identity}
            patient_cells.clean(texts, filled, is_whole=may_quote)
            rows.append(Row(number, groups.complete(texts), overflows, may_quote, patient, others))
            rows[-1].is_add_on = groups.is_add_ons
    rows += (Row(number, texts, is_empty_list=True) for number, texts in groups.empty_lists())
    if len(totals) == 1:
        notes.append(f"Row {totals[0]} was taken for a total, not a case.")
    elif totals:
        notes.append(f"Passed over as totals: {first_few([f'row {one}' for one in totals])}.")
    groups.finish([row.texts for row in rows], notes)
    cases = [row.texts for row in rows if row.is_case]
    fill_dittos(cases)
    if not options.waiting_list and fill_down(cases):
        notes.append("Rows with no room were taken to be on the list of the row above.")
    if remarks:
        notes.append(f"Passed over as notes, not cases: {first_few(remarks)}.")
    return rows


def footnotes_among(rows: Sequence[Row], good: Collection[Row]) -> list[str]:
    """Return the places of the unreadable rows that stand apart below the last case.

    Such a row must have nothing of a case: no patient, no room of the list's, and no id, date or
    start like theirs.
    """
    last = max((row.number for row in good), default=None)
    below = [row for row in rows if last and row.number > last]
    if last is None or not below or below[0].number == last + 1:
        return []
    rooms = {row.texts["room"] for row in good if "room" in row.texts}
    has_plain_ids = any(row.texts.get("id", "").isalpha() for row in good)

    def is_like_a_case(row: Row) -> bool:
        name, texts = row.texts.get("id", ""), row.texts
        return bool(
            row.patient
            or row.follows
            or texts.get("room") in rooms
            or (name and (has_plain_ids or re.search(r"\d", name)))
            or any(texts.get(key, " ")[0].isdigit() for key in ("date", "booked_start"))
            or texts.keys().isdisjoint({"id", "room", "date", "booked_start"})
        )

    return [row.place for row in below if not is_like_a_case(row)]


def _patient(filled: Mapping[int, str], identity: Mapping[int, int]) -> PatientDigest | None:
    """Return digests of the cells that identify the row's patient, if it has any."""
    numbers, details = (
        [filled[i] for i in identity if identity[i] == rank and i in filled] for rank in (0, 1)
    )
    parts = sorted(vocabulary.normalize(" ".join(details)).split())
    parts = [part for part in parts if part not in vocabulary.PATIENT_TITLES] or parts
    name = [part for part in parts if not part.isdigit()]
    if numbers:
        texts = squash(numbers[0]).lstrip("0"), " ".join(name)
    else:
        texts = " ".join(parts), "".join(part[0] for part in name if len(name) > 1)
    exact, loose = (hashlib.sha256(text.encode()).digest() if text else b"" for text in texts)
    return PatientDigest(exact, loose) if exact else None


def _break_label(
    filled: Mapping[int, str], texts: Mapping[str, str], identity: Mapping[int, int]
) -> str | None:
    """Return the cell that makes the row a break, such as "LUNCH 12:30-13:30", if it has one."""

    def is_break(text: str) -> bool:
        return len(text) < _LONGEST_BREAK_TEXT and bool(
            vocabulary.BREAK.fullmatch(vocabulary.normalize(without_times(text)))
        )

    named = [filled[index] for index in identity if index in filled]
    if all(map(is_break, [*named, *filter(None, [texts.get("procedure")])])):
        is_case = (
            "id" in texts and "procedure" not in texts and not named and not is_break(texts["id"])
        )
        return None if is_case else next(filter(is_break, filled.values()), None)
    return None


def _is_label(
    texts: Mapping[str, str], patient: PatientDigest | None, above: Sequence[Row]
) -> bool:
    """Whether a row such as "Slots left, 3" has words where every case above has a numbered id."""
    if patient or len(texts) > 2 or not _LABEL.fullmatch(texts.get("id", "")):
        return False
    ids = [row.texts["id"] for row in above if "id" in row.texts]
    return bool(ids) and all(re.search(r"\d", name) for name in ids)


def _is_note(filled: Sequence[str], texts: Mapping[str, str], has_patient: bool | None) -> bool:
    """Whether a row with no length is a remark. `has_patient` is None if no column names one."""
    if len(set(filled)) == 1 and len(filled) > 2 and _NOTE.match(filled[0]):
        return True
    if len(filled) == 1:
        is_sentence = bool(_NOTE.match(filled[0]))
        if "procedure" in texts:
            return has_patient is False or (
                is_sentence and bool(re.search(r"[:*!]|\.$", filled[0]))
            )
        return is_sentence or texts.keys().isdisjoint({"id", *CASE_LENGTH_KEYS})
    if has_patient or not texts.keys().isdisjoint(CASE_LENGTH_KEYS):
        return False
    if "id" in texts:
        return texts["id"].endswith(":")
    return has_patient is False or texts.keys().isdisjoint({"procedure", "booked_start"})
