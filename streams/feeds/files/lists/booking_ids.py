"""Chooses the id under which each row of a list is booked, given what is booked already."""

import datetime as dt
import hmac
import json
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from domain.case import Case
from streams.feeds.files.lists.existing_bookings import Booking
from streams.feeds.files.lists.generated_ids import is_generated, unused_id
from streams.feeds.files.lists.matching import is_same_procedure, match_rows
from streams.feeds.files.records import Record, first_few
from streams.feeds.files.tables.vocabulary import normalize

_DATED = re.compile(r"(.+)-\d\d?[A-Z][a-z]{2}(?:\d{4})?")
_ROW_NUMBER = re.compile(r"\d{1,3}")
_DIGEST_LENGTH = 12
"""How many characters of a tag each digest has. The exact one comes first."""


@dataclass(frozen=True)
class IdChooser:
    booked: Mapping[str, Booking]
    today: dt.date | None
    """An id that was booked for a date before this may be used again."""
    secret: Callable[[dt.date], bytes] | None
    """Gives the key for a date's digests of patients. With none, no such digest is made."""

    def choose(self, records: Sequence[Record], notes: list[str]) -> list[Record]:
        """Return the records, each of which has a date, with the ids to book them under."""
        ids = self._withheld_ids(records, notes)
        places = [index for index in range(len(records)) if index not in ids]
        others = [records[index] for index in places]
        are_generated = all(record.has_generated_id for record in others)
        chosen = (self._generated_ids if are_generated else self._given_ids)(others, notes)
        ids |= {places[turn]: name for turn, name in chosen.items()}
        return [record.with_case(id=ids[index]) for index, record in enumerate(records)]

    def patient_tag(self, record: Record, date: dt.date | None = None) -> str:
        """Return the row's exact and loose digests, as only the date's key can check, or ""."""
        if self.secret is None or record.patient is None:
            return ""
        key = self.secret(date or _date(record))
        digests = (hmac.digest(key, digest, "sha256") for digest in record.patient if digest)
        return "".join(digest.hex()[:_DIGEST_LENGTH] for digest in digests)

    def private_tag(self, record: Record) -> str:
        """Return a keyed digest of the row's note and initials, so that an edit of one is news."""
        case = record.case
        if self.secret is None or not (case.note or case.initials):
            return ""
        text = json.dumps([case.note, case.initials])
        return hmac.digest(self.secret(_date(record)), text.encode(), "sha256").hex()

    def _withheld_ids(self, records: Sequence[Record], notes: list[str]) -> dict[int, str]:
        """Return the ids of the rows whose cases are booked under their patient's number already.

        Release 1.0 stored such ids, and a made one would book the case a second time.
        """
        rows: dict[str, int] = {}
        for index, record in enumerate(records):
            if (name := record.withheld_id) and (booking := self.booked.get(name)):
                is_waiting = self._on_other_dates({name: booking}, _date(record))
                if booking.date == _date(record):
                    if name not in rows or _date(records[rows[name]]) != booking.date:
                        rows[name] = index
                elif is_waiting and self._is_same(record, booking):
                    rows.setdefault(name, index)
        if rows:
            notes.append("Cases that are booked under a patient's number already keep that id.")
        return {index: name for name, index in rows.items()}

    def _generated_ids(self, records: Sequence[Record], notes: list[str]) -> dict[int, str]:
        """Choose ids for a file with none, by each patient's digest or likeliest booking."""
        ids: dict[int, str] = {}
        by_date: dict[dt.date, dict[int, Record]] = defaultdict(dict)
        for index, record in enumerate(records):
            by_date[_date(record)][index] = record
        for date, rows in by_date.items():
            earlier = {name: one for name, one in self.booked.items() if one.date == date}
            tags = {index: tag for index in rows if (tag := self.patient_tag(rows[index]))}
            ids |= _match_patients(rows, tags, earlier, notes)
            taken = {*(self.booked.keys() - earlier), *ids.values()}
            taken.update(name for name, one in earlier.items() if one.patient_tag and tags)
            for index in (index for index in tags if index not in ids):
                ids[index] = unused_id(tags[index][:_DIGEST_LENGTH].encode(), taken)
                taken.add(ids[index])
            others = {index: record.case for index, record in rows.items() if index not in ids}
            free = (
                one for name, one in earlier.items() if is_generated(name) and name not in taken
            )
            ids |= match_rows(others, [one.case for one in free if one.is_from_file])
            taken.update(earlier)
            for index in (index for index in others if index not in ids):
                own = others[index].id
                ids[index] = unused_id(own.encode(), taken) if own in taken else own
                taken.add(ids[index])
        return ids

    def _given_ids(self, records: Sequence[Record], notes: list[str]) -> dict[int, str]:
        """Choose ids for a file that has its own.

        An id that another day's patient has is given the row's date, as in `1-14Apr`.
        """
        holders: dict[str, dict[str, Booking]] = defaultdict(dict)
        for name, booking in self.booked.items():
            holders[name][name] = booking
            if dated := _DATED.fullmatch(name):
                holders[dated[1]][name] = booking
        reuses_ids = self._reuses_ids_daily(records, holders)
        ids, moved, renamed = {}, [], []
        kept = {
            name
            for r in records
            for name in _on_date(holders[r.case.id], _date(r))
            if not r.cancelled
        }
        for index, record in sorted(enumerate(records), key=lambda pair: pair[1].cancelled):
            own, date, known = record.case.id, _date(record), holders[record.case.id]
            others = self._on_other_dates(known, date)
            movable = (name for name in others if record.cancelled or name not in kept)
            same = next((name for name in movable if self._is_same(record, others[name])), None)
            if same_day := _on_date(known, date):
                name = same_day[0]
            elif same and not reuses_ids:
                name = same
                moved += [] if record.cancelled else [f"{name} from {others[name].date} to {date}"]
            elif own in others:
                dated_ids = (f"{own}-{date.day}{date:%b}{year}" for year in ("", date.year))
                name = next(name for name in dated_ids if name not in others)
                renamed.append(f"{own} as {name}")
            else:
                name = own
            ids[index] = name
            if not record.cancelled:
                known[name] = Booking(record.case, date, patient_tag=self.patient_tag(record))
                kept.add(name)
        if moved:
            notes.append(f"Cases that are booked already move: {first_few(moved)}.")
        if renamed:
            notes.append(
                "Patients on other days have some of the list's ids, and keep them. "
                f"So its cases are booked with the date added: {first_few(renamed)}."
            )
        return ids

    def _on_other_dates(self, known: Mapping[str, Booking], date: dt.date) -> dict[str, Booking]:
        first = self.today or dt.date.min
        return {
            name: one
            for name, one in known.items()
            if not one.cancelled and one.date != date and one.date >= first
        }

    def _reuses_ids_daily(
        self, records: Sequence[Record], holders: Mapping[str, Mapping[str, Booking]]
    ) -> bool:
        """Return whether the file uses the same ids each day for different cases."""
        alike: Counter[bool] = Counter()
        for record in records:
            if others := self._on_other_dates(holders[record.case.id], _date(record)):
                alike[any(self._is_same(record, other) for other in others.values())] += 1
        return alike[False] > alike[True] and not any(map(self.patient_tag, records))

    def _is_same(self, record: Record, booking: Booking) -> bool:
        """Whether the row is that booking, and not another patient's with the same id."""
        if booking.patient_tag and (tag := self.patient_tag(record, booking.date)):
            return tag[:_DIGEST_LENGTH] == booking.patient_tag[:_DIGEST_LENGTH]
        new, old = record.case, booking.case
        if new.procedure and old.procedure and not is_same_procedure(new.procedure, old.procedure):
            return False
        surgeons = {normalize(case.surgeon) for case in (new, old) if case.surgeon}
        if not _ROW_NUMBER.fullmatch(new.id):
            return bool(new.procedure and old.procedure) or len(surgeons) < 2
        return len(surgeons) < 2 and bool(new.procedure or new.duration_min == old.duration_min)


def _match_patients(
    rows: Mapping[int, Record],
    tags: Mapping[int, str],
    earlier: Mapping[str, Booking],
    notes: list[str],
) -> dict[int, str]:
    """Return the ids of the rows whose patients are booked, even under a mistyped name."""
    free = {name: one for name, one in earlier.items() if one.patient_tag and is_generated(name)}
    ids = {}
    # A patient with two operations keeps each one's id, whatever the order of their rows.
    for needs_same_operation in (True, False):
        for index in (index for index in tags if index not in ids):
            for name, one in free.items():
                if one.patient_tag[:_DIGEST_LENGTH] == tags[index][:_DIGEST_LENGTH] and (
                    not needs_same_operation or _is_same_operation(rows[index].case, one.case)
                ):
                    ids[index] = free.pop(name).case.id
                    break
    sent_again = {earlier[name].case.room for name in ids.values()}
    corrected = []
    for index in (index for index in tags if index not in ids and tags[index][_DIGEST_LENGTH:]):
        new = rows[index].case
        for name, one in free.items():
            old = one.case
            # Initials may agree by chance, so this must be the same list and not a further one.
            has_its_time = old.booked_start and old.booked_start == new.booked_start
            if (
                one.patient_tag[_DIGEST_LENGTH:] == tags[index][_DIGEST_LENGTH:]
                and not one.cancelled
                and (old.room == new.room and (old.room in sent_again or has_its_time))
                and _is_same_operation(new, old)
            ):
                ids[index] = free.pop(name).case.id
                corrected.append(name)
                break
    if corrected:
        notes.append(
            f"Taken as the same patient, with a corrected name or number: {first_few(corrected)}."
        )
    return ids


def _is_same_operation(new: Case, old: Case) -> bool:
    is_alike = is_same_procedure(new.procedure or "", old.procedure or "")
    return is_alike and (new.side, new.surgeon) == (old.side, old.surgeon)


def _on_date(known: Mapping[str, Booking], date: dt.date) -> list[str]:
    """Return the ids that are booked for the date, with any that are cancelled last."""
    return sorted(
        (name for name in known if known[name].date == date), key=lambda name: known[name].cancelled
    )


def _date(record: Record) -> dt.date:
    return record.date() or dt.date.min
