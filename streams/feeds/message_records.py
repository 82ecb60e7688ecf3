"""Describes what each feed's messages came to, in records that identify no patient."""

import re
from collections.abc import Iterable, Iterator, Sequence

from domain.events import Event
from domain.messages import KEPT_MESSAGES, FeedMessage, Outcome
from domain.row_faults import RowFault
from streams.feeds.fhir.document import CASE_TYPES
from streams.feeds.fhir.outcome import Issue
from streams.feeds.fhir.refused import cases_named
from streams.feeds.fhir.translate import Translated
from streams.feeds.files.records import CaseFile, first_few
from streams.feeds.files.tables.columns import is_identity
from streams.feeds.hl7.decoding import Header, Segments
from streams.feeds.hl7.reader import Reading

_EVENT_TYPE = re.compile(r"[a-z_]{1,30}\.[a-z_.]{1,30}")
_HL7_TYPE = re.compile(r"[A-Z][A-Z0-9]{2}(\^[A-Z0-9]{3})?")
_FHIR_TYPES = (*CASE_TYPES, "Bundle")
_KEY = re.compile(r"[a-z][A-Za-z_-]{0,40}(\[\d+\])*")
_QUOTED = re.compile(r'(Did you mean ".*?"\?)|".*"')
_SHORTEST_IDENTITY = 3


def fault_text(field: str, message: str) -> str:
    """Return a fault in JSON without the values it quotes, or any key that could be a name."""
    path = ".".join(key if _KEY.fullmatch(key) else "…" for key in field.split("."))
    cause = _QUOTED.sub(lambda found: found[1] or "…", message)
    return f"{path}: {cause}" if field else cause


def event_record(
    feed: str, sender: str | None, event: Event, outcome: Outcome, reason: str = ""
) -> FeedMessage:
    return FeedMessage(
        feed=feed,
        sender=sender,
        type=event.type,
        id=event.id,
        case=event.subject,
        outcome=outcome,
        reason=reason,
    )


def stored_event_records(
    feed: str, sender: str | None, events: Sequence[Event], new: Sequence[bool]
) -> Iterator[FeedMessage]:
    """Yield a record for each of the events that would be kept. `new` says which were stored."""
    for event, is_new in zip(events[-KEPT_MESSAGES:], new[-KEPT_MESSAGES:], strict=True):
        if is_new:
            yield event_record(feed, sender, event, "accepted")
        else:
            yield event_record(feed, sender, event, "duplicate", "Its source and id are known.")


def malformed_event_record(feed: str, raw: object, reason: str = "") -> FeedMessage:
    """Return the record of JSON that is not a valid event.

    Its id and case are shown only if it is meant as an event, and does not give them as a
    patient's too.
    """
    kind = raw.get("type") if isinstance(raw, dict) else None
    if not (isinstance(raw, dict) and isinstance(kind, str) and _EVENT_TYPE.fullmatch(kind)):
        return FeedMessage(feed=feed, outcome="refused", reason=reason)
    details = set(_identity_in(raw))

    def shown(value: object) -> str | None:
        text = str(value) if isinstance(value, str | int) else ""
        return None if any(detail in text.casefold() for detail in details) else text or None

    data = raw.get("data")
    case = raw.get("subject") or (data.get("id") if isinstance(data, dict) else None)
    return FeedMessage(
        feed=feed,
        type=kind,
        id=shown(raw.get("id")),
        case=shown(case),
        outcome="refused",
        reason=reason,
    )


def _identity_in(value: object, is_marked: bool = False) -> Iterator[str]:
    """Yield each word that lies under a key such as `patient` or `mrn`, in lower case."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _identity_in(item, is_marked or is_identity(key[:100]))
    elif isinstance(value, list):
        for item in value:
            yield from _identity_in(item, is_marked)
    elif is_marked:
        words = re.findall(r"[^\W_]+", str(value)[:200].casefold())
        yield from (word for word in words if len(word) >= _SHORTEST_IDENTITY)


def hl7_record(sender: str | None, reading: Reading, is_stored: bool) -> FeedMessage:
    """Return the record of a message that was read. Unless `is_stored`, its batch was refused."""
    outcome: Outcome = "refused"
    if reading.fault:
        reason = sentences([str(reading.fault)])
    elif not is_stored:
        reason = "Another message of the request was refused, so none was stored."
    else:
        outcome = "refused" if reading.outcome == "malformed" else reading.outcome
        reason = sentences([_gave(one.event for one in reading.events), *reading.notes])
    return FeedMessage(
        feed="hl7",
        sender=sender,
        type=reading.type if _HL7_TYPE.fullmatch(reading.type) else None,
        id=reading.control_id or None,
        case=reading.case,
        outcome=outcome,
        reason=reason,
    )


def unread_hl7_record(
    sender: str | None, segments: Segments, outcome: Outcome, reason: str
) -> FeedMessage:
    """Return the record of a message of which no more than the header was read."""
    kind = "^".join((Header.of(segments[0]) or Header()).components(9)[:2]).upper()
    return FeedMessage(
        feed="hl7",
        sender=sender,
        type=kind if _HL7_TYPE.fullmatch(kind) else None,
        outcome=outcome,
        reason=sentences([reason]),
    )


def fhir_records(
    sender: str | None, document: object, results: Sequence[Translated], new: Iterable[bool]
) -> Iterator[FeedMessage]:
    """Yield a record for each resource that was read, or else one for the whole document."""
    flags = iter(new)
    yield from refused_fhir_records(sender, document, (e for r in results for e in r.errors))
    if not any(result.name or result.errors for result in results):
        reason = "It holds no resource that is read."
        yield _fhir_record(sender, document, "", "ignored", reason)
    for result in (result for result in results if result.name and not result.errors):
        stored = [event for event in result.events if next(flags)]
        notes = (_as_sentence(note, result.path) for note in result.notes)
        reason = sentences([_gave(stored), *notes]) or "It says nothing new."
        outcome: Outcome = "accepted" if stored else "ignored" if result.is_ignored else "duplicate"
        record = _fhir_record(sender, document, result.path, outcome, reason)
        yield record.model_copy(update={"case": result.case})


def _as_sentence(note: Issue, path: str) -> str:
    """Return a note about the resource at that path, or about one of its elements."""
    if note.message[:1].isupper():
        return note.message
    element = note.path.removeprefix(path).lstrip(".")
    return f"Its {element} {note.message}" if element else f"It {note.message}"


def refused_fhir_records(
    sender: str | None, document: object, issues: Iterable[Issue]
) -> Iterator[FeedMessage]:
    """Yield a record for each entry that has a fault."""
    by_entry: dict[str, list[str]] = {}
    for issue in issues:
        entry = re.match(r"(Bundle\.entry\[\d+\](\.resource)?)?", issue.path)
        by_entry.setdefault(entry[0] if entry else "", []).append(str(issue))
    # A resource that comes by itself has its type for a path.
    paths = {path or "Appointment" for path in by_entry}
    cases = cases_named(document, paths) if paths else {}
    for path, faults in by_entry.items():
        record = _fhir_record(sender, document, path, "refused", sentences(faults))
        yield record.model_copy(update={"case": cases.get(path or "Appointment")})


def _fhir_record(
    sender: str | None, document: object, path: str, outcome: Outcome, reason: str
) -> FeedMessage:
    resource = document
    for index in re.findall(r"entry\[(\d+)\]", path):
        entries = resource.get("entry") if isinstance(resource, dict) else None
        entry = entries[int(index)] if isinstance(entries, list) else None
        resource = entry.get("resource") if isinstance(entry, dict) else None
    kind = resource.get("resourceType") if isinstance(resource, dict) else None
    return FeedMessage(
        feed="fhir",
        sender=sender,
        type=kind if kind in _FHIR_TYPES else None,
        id=path.removesuffix(".resource") if "entry" in path else None,
        outcome=outcome,
        reason=reason,
    )


def list_record(sender: str | None, kind: str, contents: CaseFile) -> FeedMessage:
    """Return the record of an uploaded list that could be read."""
    bad = _bad_rows(contents.row_faults)
    reason = sentences([f"Cases read: {len(contents.records):,}", bad and f"Left out: {bad}"])
    return FeedMessage(feed="lists", sender=sender, type=kind, outcome="accepted", reason=reason)


def list_refusal(name: str | None, detail: str, faults: Sequence[RowFault]) -> str:
    """Return why a list was refused, without the file's name or any of its cells."""
    if faults:
        return f"It has bad rows: {_bad_rows(faults)}"
    # What follows the first sentence is advice, which may list a row that was taken for a header.
    cause = re.split(r"(?<=\.) |\n", detail.replace(name, "The file") if name else detail)[0]
    return re.sub(r'"[^"]*("|$)', "…", cause)


def _bad_rows(faults: Iterable[RowFault]) -> str:
    places = (
        f"{fault.place} ({fault.column} {fault_text('', fault.message)})"
        if fault.column
        else fault.place.partition(" (")[0]
        for fault in faults
    )
    return first_few(list(dict.fromkeys(places)))


def _gave(events: Iterable[Event]) -> str:
    types = ", ".join(dict.fromkeys(event.type for event in events))
    return types and f"It gave {types}"


def sentences(texts: Iterable[str]) -> str:
    """Join the texts that are not empty, each ended as a sentence."""
    return " ".join(text if text[-1] in ".?" else f"{text}." for text in texts if text)
