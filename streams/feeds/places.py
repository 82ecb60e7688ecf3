"""Tells whether a booking is in one of the site's rooms, in an unknown theatre, or not ours."""

from collections.abc import Sequence
from typing import NamedTuple

from domain.site import Site
from streams.feeds import codes

_THEATRES = "or ot theatre* theater* operating"
_OTHER_DEPARTMENTS = (
    "*clinic *clinics outpatient* opd opc consult* exam examination office gp telehealth virtual "
    "mri ct xray radiol* radiother* imaging ultrasound scan scanner mammo* echo endo endoscop* "
    "cath cathlab* angio* lab laboratory phlebotomy pharmacy physio* rehab* dialysis infusion "
    "chemo* audiol* preadmission preassessment"
)
_PATIENTS_PLACES = "ward home"
_EMERGENCY_DEPARTMENTS = "ed er ae resus* emergencydep* emergencyroom"
PATIENTS_LOCATION = "The location is no theatre, and is taken for the patient's."


class Place(NamedTuple):
    """One location of a booking."""

    names: Sequence[str]
    """The codes and names that may be a room's."""
    descriptions: Sequence[str] = ()
    """Its type and the like."""
    facility: Sequence[str] = ()


def is_our_facility(site: Site, names: Sequence[str]) -> bool:
    """Return False only if the site lists its facilities, and the names are of another."""
    own = site.feeds.facilities
    return not (own and any(names)) or codes.matches((site.id, *own, *site.hl7.facilities), *names)


def room_of(site: Site, places: Sequence[Place]) -> str | None:
    """Return the first of the site's rooms that is among the places."""
    ours = (place for place in places if is_our_facility(site, place.facility))
    rooms = (codes.room(site, name) for place in ours for name in place.names)
    return next(filter(None, rooms), None)


def is_elsewhere(site: Site, places: Sequence[Place], is_emergency: bool) -> bool:
    """Return whether every place is in another facility, or is no theatre of this site."""
    if not places or room_of(site, places):
        return False
    return not any(_may_be_ours(site, place, is_emergency) for place in places)


def are_patients_locations(site: Site, places: Sequence[Place]) -> bool:
    """Return whether every place is a ward, unit or emergency department, and so no theatre."""
    return bool(places) and all(_is_patients_location(site, place) for place in places)


def _is_patients_location(site: Site, place: Place) -> bool:
    words = _words(place)
    if codes.matches(_THEATRES.split(), *words) or any(map(codes.is_theatre_name, place.names)):
        return False
    usual = f"{_PATIENTS_PLACES} {_EMERGENCY_DEPARTMENTS}".split()
    return codes.matches(usual, *words) or any(codes.unit(site, name) for name in place.names)


def _words(place: Place) -> list[str]:
    """Return the place's names and descriptions, each whole and word by word."""
    texts = [*place.names, *place.descriptions]
    return [*texts, *(word for text in texts for word in codes.words_of(text))]


def _may_be_ours(site: Site, place: Place, is_emergency: bool) -> bool:
    texts, words = [*place.names, *place.descriptions], _words(place)
    if not is_our_facility(site, place.facility):
        return False
    if codes.matches(site.feeds.locations, *texts) or not any(texts):
        return True
    if is_emergency and _is_patients_location(site, place):
        return True
    if codes.matches(_PATIENTS_PLACES.split(), *words):
        return is_emergency
    if site.feeds.locations:
        return False
    is_theatre = codes.matches(_THEATRES.split(), *words)
    return is_theatre or not codes.matches(_OTHER_DEPARTMENTS.split(), *words)
