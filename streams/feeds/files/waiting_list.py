"""Makes a waiting list, or a hospital's own plan for one, from the cases in a file."""

import datetime as dt
from collections import Counter
from dataclasses import replace

from domain.errors import InputError
from domain.site import Site
from domain.waiting import OwnPlacing
from streams.feeds.files.options import ReadOptions
from streams.feeds.files.records import CaseFile, Record, first_few


def for_waiting_list(reading: ReadOptions, site: Site, *, own_plan: bool = False) -> ReadOptions:
    """Return the options for reading a waiting list, or else a hospital's own plan for one."""
    return replace(
        reading,
        site=site,
        booked_only=True,
        waiting_list=True,
        places_only=own_plan,
    )


def waiting_cases(name: str, contents: CaseFile, site: Site) -> CaseFile:
    """Return the file without its cancelled rows, and with a `date` in each booked case."""
    records = [_as_waiting(record, site) for record in contents.records if not record.cancelled]
    if not records:
        raise InputError(f"{name} holds no cases but cancelled ones.")
    _require_unique(name, records)
    notes = list(contents.assumptions)
    if cancelled := [record.case.id for record in contents.records if record.cancelled]:
        notes.append(f"Left out as cancelled: {first_few(cancelled)}.")
    return replace(contents, records=tuple(records), assumptions=tuple(notes))


def own_placings(name: str, contents: CaseFile, site: Site) -> tuple[OwnPlacing, ...]:
    """Return where the hospital's own plan puts each case. A row with no date stays on the list."""
    records = [record for record in contents.records if record.date(site) and not record.cancelled]
    if not records:
        raise InputError(f"{name} gives no case a date. A plan needs id, date, start and room.")
    _require_unique(name, records)
    if vague := [r.case.id for r in records if not (r.case.booked_start and r.case.room)]:
        raise InputError(f"{name} gives a date but no start or no room to {first_few(vague)}.")
    keys = set(OwnPlacing.model_fields)
    return tuple(
        OwnPlacing.model_validate(
            {**record.case.model_dump(include=keys), "date": record.date(site)}
        )
        for record in records
    )


def _as_waiting(record: Record, site: Site) -> Record:
    case = record.case
    if case.date or isinstance(case.booked_start, dt.datetime):
        return replace(record, case=case.model_copy(update={"date": record.date(site)}))
    return record


def _require_unique(name: str, records: list[Record]) -> None:
    for case_id, count in Counter(record.case.id for record in records).items():
        if count > 1:
            raise InputError(
                f'{name}: the id "{case_id}" is used {count} times. Give each case its own.'
            )
