"""Reads the priority and the procedure of the ServiceRequests that an Appointment is based on.

An order is remembered, since its Appointment often comes without it.
"""

from collections.abc import Iterable

from domain.events import UNCLASSIFIED
from domain.site import Site
from domain.values import ELECTIVE
from streams.feeds import codes
from streams.feeds.fhir.document import Entry
from streams.feeds.fhir.elements import Reference, ServiceRequest, label, parse_leniently
from streams.feeds.fhir.outcome import Issue
from streams.feeds.fhir.reader import begin_report, version_of
from streams.feeds.fhir.report import Order, Report
from streams.feeds.fhir.revisions import SOURCE
from streams.feeds.known_events import KnownEvents

LONGEST_LABEL = 2000
_EMERGENCY_PRIORITIES = ("stat", "asap", "urgent")
_WITHDRAWN = ("revoked", "entered-in-error")


class Orders:
    """The ServiceRequests that one Appointment's `basedOn` refers to."""

    def __init__(self, known: KnownEvents, entry: Entry, based_on: Iterable[Reference]) -> None:
        self._known = known
        self._given: list[tuple[list[str], str, ServiceRequest]] = []
        self._recalled: dict[str, Order] = {}
        self._faults: list[Issue] = []
        self.is_any_missing = False
        """Whether one is neither in the document nor remembered."""
        for target in map(entry.follow, based_on):
            keys = _keys(known, target.id, target.identifiers)
            if target.entry and target.type == "ServiceRequest":
                path = target.entry.path
                request, faults = parse_leniently(ServiceRequest, target.entry.raw, path)
                self._given.append((keys, path, request))
                self._faults += faults
            elif target.type in ("ServiceRequest", ""):
                record = next(filter(None, map(known.recall, keys)), None)
                self.is_any_missing |= record is None
                order = Order(*record["order"]) if record else Order()
                self._recalled |= dict.fromkeys(keys[:1], order)

    @property
    def patients(self) -> list[Reference]:
        """The patients whom the orders in the document name."""
        return [one.subject.to_patient() for _, _, one in self._given]

    def read(self, report: Report) -> dict[str, Order]:
        """Return the orders by key, and leave in the report their faults and what to remember."""
        orders = dict(self._recalled)
        report.notes += self._faults
        for keys, path, request in self._given:
            orders[keys[0] if keys else path] = _read(self._known.site, request, path, keys, report)
            report.order_paths.append(path)
        return orders


def read_order(known: KnownEvents, entry: Entry) -> Report:
    """Return the report of a ServiceRequest that came without its Appointment."""
    request, passed_over = parse_leniently(ServiceRequest, entry.raw, entry.path)
    entry = entry.containing(request.contained)
    report = begin_report(known.site, entry, request, [request.subject.to_patient()])
    report.notes += passed_over
    keys = _keys(known, request.id, (one.value for one in request.identifier))
    _read(known.site, request, entry.path, keys, report)
    return report


def combined(site: Site, own: Order, orders: Iterable[Order]) -> Order:
    """Return the most urgent class of all, with the Appointment's procedure or else the orders'."""
    every = [own, *orders]
    urgencies = {one.urgency for one in every}
    classes = (*site.urgency_classes, UNCLASSIFIED)
    procedures = dict.fromkeys(one.procedure for one in every if one.procedure)
    return Order(
        next((one for one in classes if one in urgencies), ELECTIVE),
        own.procedure or " + ".join(procedures)[:LONGEST_LABEL],
    )


def _keys(known: KnownEvents, resource_id: str | None, identifiers: Iterable[str]) -> list[str]:
    """Return the keys of an order's record. One order's id may equal another's identifier."""
    names = [f"id {resource_id}"] if resource_id else []
    names += (f"identifier {value}" for value in identifiers if value)
    return [f"{SOURCE}/order/{known.digest(name)}" for name in names]


def _read(site: Site, request: ServiceRequest, path: str, keys: list[str], report: Report) -> Order:
    order = _order(site, request, path, report)
    record = {"order": list(order), "version": list(version_of(site, request))}
    report.to_remember |= dict.fromkeys(keys, record)
    return order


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
