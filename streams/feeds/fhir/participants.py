"""Finds the places, people and equipment that a resource refers to."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from domain.site import Site
from streams.feeds import codes
from streams.feeds.fhir.document import Entry
from streams.feeds.fhir.elements import (
    Concept,
    Device,
    Location,
    PractitionerRole,
    Reference,
    parse_leniently,
)
from streams.feeds.places import Place
from streams.feeds.team import Member

_STAFF = ("Practitioner", "PractitionerRole")


class NamedPlace(NamedTuple):
    place: Place
    id: str
    """All that may be stored of it. Its name only if that is a theatre's: it can be a home."""


def places_of(site: Site, entry: Entry, actors: Iterable[Reference]) -> list[NamedPlace]:
    """Return the Locations among the actors, and any of no stated type that is a site's room."""
    found = []
    for actor in actors:
        target = entry.follow(actor)
        names = [target.id or "", *target.identifiers, actor.display]
        kinds, facility = [], []
        if target.entry and target.type == "Location":
            location = parse_leniently(Location, target.entry.raw, target.entry.path)[0]
            names += [location.name, *location.alias, location.id or ""]
            kinds = [word for concept in location.type for word in concept.words]
            if owner := location.managing_organization:
                known = entry.follow(owner)
                facility = [known.id or "", *known.identifiers, owner.display]
        is_room = not target.type and any(codes.room(site, name) for name in names)
        if target.type == "Location" or is_room:
            place = Place(list(filter(None, names)), kinds, facility)
            theatre = next(filter(codes.is_theatre_name, place.names), None)
            found.append(NamedPlace(place, theatre or target.id or "unnamed"))
    return found


def members_of(
    site: Site, entry: Entry, team: Iterable[tuple[Sequence[Concept], Reference]]
) -> list[Member]:
    """Return the staff among the actors, given each actor's roles and reference."""
    members = []
    for roles, actor in team:
        target = entry.follow(actor)
        if target.type not in (*_STAFF, ""):
            continue
        names = [target.id, *target.identifiers, actor.display]
        if target.entry:
            role = parse_leniently(PractitionerRole, target.entry.raw, target.entry.path)[0]
            if role.practitioner and (person := entry.follow(role.practitioner)).type in _STAFF:
                names = [person.id, *person.identifiers, *names]
            names.append(role.id)
            roles = [*roles, *role.code]
        known = (codes.person(site, name) for name in names if name)
        # An actor of no stated type may be the patient, so only a name of the site's is taken.
        if name := next(filter(None, (*known, *(names if target.type else ()))), None):
            members.append(Member(name, tuple(word for one in roles for word in one.words)))
    return members


def equipment_of(site: Site, entry: Entry, actors: Iterable[Reference]) -> list[str | None]:
    """Return the site's equipment for each Device among the actors, or None if it has none."""
    items = []
    for actor in actors:
        if (target := entry.follow(actor)).type == "Device":
            names = [target.id, *target.identifiers, actor.display]
            if target.entry:
                device = parse_leniently(Device, target.entry.raw, target.entry.path)[0]
                names += device.type.words
            known = (codes.equipment(site, name) for name in names if name)
            items.append(next(filter(None, known), None))
    return items
