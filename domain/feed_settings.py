"""A site's own codes and places, for its HL7 and FHIR feeds alike."""

from collections.abc import Collection, Mapping
from typing import Annotated, Literal

from pydantic import BeforeValidator

from domain.errors import did_you_mean
from domain.values import BedUnit, Id, Model

BookingStatus = Literal["booked", "waitlist", "cancelled", "deleted", "no_show"]

OneOrMore = BeforeValidator(lambda given: [given] if isinstance(given, str | int) else given)
Codes = Annotated[tuple[Id, ...], OneOrMore]


class FeedSettings(Model):
    """Each table goes from Theatreflow's name to the feeds' codes, which replace the usual ones."""

    case_identifiers: Codes = ()
    """The kinds of identifier that give a new case its id, best first: a FHIR `system` or type
    code, or an HL7 position or namespace.
    """
    facilities: Codes = ()
    """The facilities whose bookings and beds are this site's.

    What names another is passed over. They also choose the site over MLLP. Default: all.
    """
    locations: Codes = ()
    """The places besides its rooms where this site's cases are booked.

    Default: any place that is not plainly something other than a theatre.
    """
    surgeon_roles: Codes = ()
    """The role codes of those who operate."""
    anaesthetist_roles: Codes = ()
    """The role codes of anaesthetists."""
    rooms: dict[Id, Codes] = {}
    """Location codes, by room id."""
    equipment: dict[Id, Codes] = {}
    """Resource codes, by equipment id."""
    units: dict[BedUnit, Codes] = {}
    """Points of care, for `holding`, `recovery`, `icu` and `ward`."""
    urgency: dict[Id, Codes] = {}
    """Priority codes, by emergency class or for `elective`."""
    statuses: dict[BookingStatus, Codes] = {}
    """Status codes, for `booked`, `waitlist`, `cancelled`, `deleted` and `no_show`."""


def check_names(section: str, settings: Model, known: Mapping[str, Collection[str]]) -> None:
    """Raise `ValueError` if a table of the settings has a key that the site does not have."""
    for table, names in known.items():
        for name in getattr(settings, table, ()):
            if name not in names:
                hint = did_you_mean(name, names)
                raise ValueError(f'{section}.{table}: the site has no "{name}".{hint}')
