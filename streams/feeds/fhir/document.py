"""Splits a resource or a Bundle into entries, and resolves the references between them."""

import datetime as dt
import re
from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self
from urllib.parse import unquote

from streams.feeds.fhir.elements import (
    Bundle,
    BundleEntry,
    Identified,
    Identifier,
    Reference,
    Resource,
    parse,
    parse_leniently,
)
from streams.feeds.fhir.outcome import Issue, Json, RefusedError, refusal

MAIN_TYPES = ("Appointment", "Procedure")
"""One that cannot be read is refused. The others are often sent only for these to refer to."""
CASE_TYPES = (*MAIN_TYPES, "Encounter", "ServiceRequest")
_LITERAL = re.compile(r"(?:^|/)([A-Z][A-Za-z]+)/([^/?]+)(?:/_history/[^/]+)?$")
_CONDITIONAL = re.compile(r"([A-Z][A-Za-z]+)\?identifier=(?:[^&]*(?:\||%7[Cc]))?([^&|]+)$")


@dataclass(frozen=True)
class Target:
    """What a reference points at, as far as the document shows."""

    type: str
    id: str | None
    """The id on the sender's server. An id that holds only inside the document is not one."""
    identifiers: list[str]
    entry: "Entry | None"
    typed_identifiers: Sequence[Identifier] = ()
    """Those of the resource itself, if the document holds it."""

    @property
    def link(self) -> str | None:
        """Return a reference to the target that is the same in every document, if there is one."""
        name = self.id or next(iter(self.identifiers), None)
        return f"{self.type or 'ServiceRequest'}/{name}" if name else None


@dataclass(frozen=True)
class Entry:
    """One resource of a document, with its FHIRPath."""

    path: str
    raw: Json
    neighbours: Mapping[str, "Entry"]
    """The document's other entries, by each reference that can name them."""
    sent: dt.datetime | None = None
    """The time of its Bundle."""

    is_deletion: bool = False
    """Whether it stands for a request to delete the resource that `raw` names."""
    faults: Sequence[Issue] = ()
    """Why it cannot be read at all."""

    @property
    def type(self) -> str:
        return parse(Resource, self.raw, self.path).resource_type

    def containing(self, resources: list[Json]) -> Self:
        """Return a copy in which references can also name these contained resources."""
        inner: dict[str, Entry] = {}
        scope = ChainMap(inner, self.neighbours)  # type: ignore[arg-type]
        for index, raw in enumerate(resources):
            inner[f"#{raw.get('id')}"] = Entry(f"{self.path}.contained[{index}]", raw, scope)
        return replace(self, neighbours=scope)

    def follow(self, reference: Reference) -> Target:
        """Resolve a literal, conditional or logical reference."""
        text = reference.reference
        kind, name = reference.type.rpartition("/")[2], None
        identifiers = [reference.identifier.value]
        if literal := _LITERAL.search(text):
            kind, name = literal.groups()
        elif conditional := _CONDITIONAL.match(text):
            kind = conditional[1]
            identifiers.append(conditional[2])
        typed: list[Identifier] = []
        if entry := self.neighbours.get(text) or self.neighbours.get(f"{kind}/{name}"):
            found = parse_leniently(Identified, entry.raw, entry.path)[0]
            typed = found.identifier
            kind, name = found.resource_type, None if text.startswith("#") else found.id or name
            identifiers += (identifier.value for identifier in found.identifier)
        return Target(kind, name, list(filter(None, identifiers)), entry, typed)


def entries_of(document: object) -> list[Entry]:
    """Return a document's resources in order, with nested Bundles flattened."""
    kind = parse(Resource, document, "").resource_type
    assert isinstance(document, dict)
    return list(_unpacked(Entry(kind, document, {})))


def is_batch(document: object) -> bool:
    """Return whether a document is a Bundle whose entries stand or fall alone."""
    kinds = (
        (document.get("resourceType"), document.get("type")) if isinstance(document, dict) else ()
    )
    return kinds == ("Bundle", "batch")


def deletion(url: str, path: str) -> Entry:
    """Return the entry for a DELETE of `Appointment/7` or `Appointment?identifier=system|7`."""
    raw: Json
    if conditional := _CONDITIONAL.search(url):
        system = unquote(url.partition("=")[2]).rpartition("|")[0]
        identifier = {"system": system, "value": unquote(conditional[2])}
        raw = {"resourceType": conditional[1], "identifier": [identifier]}
    elif literal := _LITERAL.search(url):
        raw = {"resourceType": literal[1], "id": literal[2]}
    else:
        raise refusal(path, "must name one resource, by its id or its identifier", "not-supported")
    # An Appointment is cancelled. What any other resource reported is taken back.
    status = "cancelled" if raw["resourceType"] == "Appointment" else "entered-in-error"
    return Entry(path, raw | {"status": status}, {}, is_deletion=True)


def _unpacked(outer: Entry) -> Iterator[Entry]:
    if outer.faults or outer.type != "Bundle":
        yield outer
        return
    bundle = parse_leniently(Bundle, outer.raw, outer.path)[0]
    neighbours: dict[str, Entry] = {}
    entries = []
    for index, raw in enumerate(bundle.entry):
        path = f"{outer.path}.entry[{index}]"
        try:
            item = parse(BundleEntry, raw, path)
            if entry := _entry(item, path, neighbours):
                entries.append(replace(entry, sent=bundle.timestamp))
        except RefusedError as error:
            entries.append(Entry(path, {}, {}, faults=error.issues))
    # A history has its newest version first.
    for entry in reversed(entries) if bundle.type == "history" else entries:
        yield from _unpacked(entry)


def _entry(item: BundleEntry, path: str, neighbours: dict[str, Entry]) -> Entry | None:
    """Return the item's resource or deletion, and let its neighbours refer to a resource."""
    request = item.request
    target = re.search(rf"(?:^|/)({'|'.join(CASE_TYPES)})\b", request.url)
    if target and request.method in ("DELETE", "PATCH"):
        try:
            if request.method == "DELETE":
                return deletion(request.url, f"{path}.request")
            advice = "is not supported. Send the whole resource"
            raise refusal(f"{path}.request.method", advice, "not-supported")
        except RefusedError:
            if target[1] in MAIN_TYPES:
                raise
            return Entry(f"{path}.request", {"resourceType": target[1]}, {})
    if item.resource is None:
        return None
    entry = Entry(f"{path}.resource", item.resource, neighbours)
    for name in filter(None, (item.full_url, f"{entry.type}/{entry.raw.get('id', '')}")):
        neighbours[name] = entry
    return entry
