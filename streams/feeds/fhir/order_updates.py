"""Changes an Appointment's booking when its ServiceRequest comes later, or changes."""

import datetime as dt
from dataclasses import replace

from domain.values import ELECTIVE
from streams.feeds.bookings import apply_booking
from streams.feeds.context import FeedContext
from streams.feeds.fhir.orders import combined
from streams.feeds.fhir.outcome import Issue, Json
from streams.feeds.fhir.report import Order, OrderedBooking, Report, Version
from streams.feeds.fhir.revisions import OUTDATED, SOURCE, Revision
from streams.feeds.stated_bookings import StatedBooking, date_of

_CAUSE = "The ServiceRequest"
_OVER_AFTER = dt.timedelta(days=1)


def remember_orders(context: FeedContext, report: Report) -> None:
    """Remember an Appointment's orders, and what their later versions would need of it."""
    for key, record in report.to_remember.items():
        context.remember(key, record)
    if report.ordered:
        _remember_booking(context, report.ordered)
    elif context.recall(_booking_key(context)):
        context.remember(_booking_key(context), None)


def apply_order(context: FeedContext, report: Report) -> None:
    """Remember a ServiceRequest that came alone, and change the bookings that are based on it."""
    records = report.to_remember
    earlier = filter(None, map(context.recall, records))
    if any(report.version.precedes(Version(*one["version"])) for one in earlier):
        report.notes.append(Issue(report.path, OUTDATED))
        return
    for key, record in records.items():
        context.remember(key, record)
    cases = [case for key in records for case in context.recall(f"{key}/cases") or ()]
    if not cases:
        context.ignore("It is kept until an Appointment refers to it.")
    for case in dict.fromkeys(cases):
        context.case = case
        if booking := context.recall(_booking_key(context)):
            _change_booking(context, report, booking)


def _remember_booking(context: FeedContext, booking: OrderedBooking) -> None:
    booking.if_urgent.scrub(context)
    orders = {key: list(order) for key, order in booking.orders.items()}
    record = {"own": list(booking.own), "orders": orders, "fields": booking.if_urgent.fields}
    context.remember(_booking_key(context), record)
    for key in (f"{key}/cases" for key in orders if key.startswith(SOURCE)):
        context.remember(key, list(dict.fromkeys([*(context.recall(key) or ()), context.case])))


def _change_booking(context: FeedContext, report: Report, booking: Json) -> None:
    assert context.case
    old, fields = booking["orders"], booking["fields"]
    orders = old | {key: one["order"] for key, one in report.to_remember.items() if key in old}
    context.remember(_booking_key(context), booking | {"orders": orders})
    before, said = (
        combined(context.site, Order(*booking["own"]), (Order(*one) for one in each.values()))
        for each in (old, orders)
    )
    operation, date = context.history(context.case).latest, date_of(fields.get("booked_start"))
    if said == before or (said.urgency == ELECTIVE and not operation.booking):
        return
    if operation.milestones or (date and date < context.time.date() - _OVER_AFTER):
        context.notes.append("Its case has started or is in the past, and stays as it was.")
        return
    if said.urgency != ELECTIVE:
        stated = StatedBooking(_CAUSE, dict(fields), status="booked", is_ordered=True)
    elif fields.keys() >= {"booked_start", "duration_min"}:
        stated = StatedBooking(_CAUSE, is_ordered=True)
    else:
        context.notes.append("Its case stays an emergency, as its Appointment gives no time.")
        return
    stated.take("urgency", said.urgency, "Its priority")
    stated.take("procedure", said.procedure, "Its code")
    # The events count as the Appointment's, so that they go if that is entered in error.
    as_appointment = replace(report, type="Appointment", version=Version())
    context.stamp = Revision(context, as_appointment, [context.case]).stamp
    apply_booking(context, stated)


def _booking_key(context: FeedContext) -> str:
    return f"{SOURCE}/ordered/{context.case}"
