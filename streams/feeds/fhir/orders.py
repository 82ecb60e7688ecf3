"""Reads the priority and the procedure of the ServiceRequests that an Appointment is based on.

An order is remembered, since later versions of its Appointment often come without it.
"""

from collections.abc import Iterable
from typing import NamedTuple

from domain.events import UNCLASSIFIED
from domain.site import Site
from domain.values import ELECTIVE
from streams.feeds import codes
from streams.feeds.fhir.document import Entry
from streams.feeds.fhir.elements import Reference, ServiceRequest, label, parse_leniently
from streams.feeds.fhir.outcome import Issue
from streams.feeds.fhir.report import Report
from streams.feeds.fhir.revisions import SOURCE
from streams.feeds.known_events import KnownEvents

LONGEST_LABEL = 2000
_EMERGENCY_PRIORITIES = ("stat", "asap", "urgent")
_WITHDRAWN = ("revoked", "entered-in-error")


class Order(NamedTuple):
    """What a ServiceRequest says of its case."""

    urgency: str = ELECTIVE
    procedure: str = ""


class Orders:
    """The ServiceRequests that one Appointment's `basedOn` refers to."""

    def __init__(self, known: KnownEvents, entry: Entry, based_on: Iterable[Reference]) -> None:
        self._known = known
        self._given: list[tuple[str | None, str, ServiceRequest]] = []
        self._absent: list[str] = []
        self._faults: list[Issue] = []
        for target in map(entry.follow, based_on):
            if target.entry and target.type == "ServiceRequest":
                path = target.entry.path
                request, faults = parse_leniently(ServiceRequest, target.entry.raw, path)
                self._given.append((target.link, path, request))
                self._faults += faults
            elif target.link:
                self._absent.append(target.link)

    @property
    def patients(self) -> list[Reference]:
        """The patients whom the orders in the document name."""
        return [one.subject.to_patient() for _, _, one in self._given if one.subject]

    def read(self, report: Report) -> list[Order]:
        """Return the orders, and leave in the report their faults and what to remember of them."""
        recalled = (self._known.recall(self._key(link)) for link in self._absent)
        orders = [Order(*one) for one in recalled if one]
        report.notes += self._faults
        for link, path, request in self._given:
            orders.append(_order(self._known.site, request, path, report))
            if link:
                report.to_remember[self._key(link)] = list(orders[-1])
        return orders

    def _key(self, link: str) -> str:
        return f"{SOURCE}/order/{self._known.digest(link)}"


def most_urgent(site: Site, urgencies: Iterable[str]) -> str:
    """Return the most urgent of the classes. A named class comes before an unclassified one."""
    given = set(urgencies)
    return next((one for one in (*site.urgency_classes, UNCLASSIFIED) if one in given), ELECTIVE)


def _order(site: Site, request: ServiceRequest, path: str, report: Report) -> Order:
    if request.status in _WITHDRAWN:
        return Order()
    priority = request.priority
    urgency = codes.urgency(site, priority) if priority else ELECTIVE
    if urgency is None and priority.lower() in _EMERGENCY_PRIORITIES:
        urgency = UNCLASSIFIED
    elif urgency is None and priority != "routine":
        problem = "is not under feeds.urgency, so it makes no emergency"
        report.notes.append(Issue(f"{path}.priority", problem, "value", "warning"))
    procedure = report.patient.scrub(label([request.code]) or "", is_clinical=True)
    return Order(urgency or ELECTIVE, procedure[:LONGEST_LABEL])
