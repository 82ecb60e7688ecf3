"""Joins the sheets of a workbook that has one for each room."""

from collections import Counter
from collections.abc import Mapping

from streams.feeds.files.lists.generated_ids import with_generated_ids
from streams.feeds.files.options import ReadOptions
from streams.feeds.files.records import CaseFile, first_few


def join_sheets(sheets: Mapping[str, CaseFile], options: ReadOptions) -> CaseFile:
    """Return the cases of all the sheets, given by title. An id that two use gains the title."""
    parts = sheets.values()
    uses = Counter(key for part in parts for key in {(r.case.id, r.date()) for r in part.records})
    records = [
        record.with_case(id=f"{title} {record.case.id}")
        if uses[record.case.id, record.date()] > 1
        else record
        for title, part in sheets.items()
        for record in part.records
    ]
    notes = [f"Each of these sheets was read as a room's list: {first_few(list(sheets))}."]
    counts = Counter(note for part in parts for note in part.assumptions)
    notes += dict.fromkeys(
        note if counts[note] == len(sheets) else f"{title}: {note}"
        for title, part in sheets.items()
        for note in part.assumptions
    )
    return CaseFile(
        tuple(with_generated_ids(records, options.default_date())),
        tuple(dict.fromkeys(name for part in parts for name in part.ignored_columns)),
        tuple(notes),
        tuple(f"{title}, {line}" for title, part in sheets.items() for line in part.skipped),
        sum(part.bad_rows for part in parts),
        tuple(session for part in parts for session in part.sessions),
        tuple(
            fault.model_copy(update={"place": f"{title}, {fault.place}"})
            for title, part in sheets.items()
            for fault in part.row_faults
        ),
    )
