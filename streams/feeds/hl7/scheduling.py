"""Reads a scheduling (SIU) message about a case: its booking, its status and its milestones."""

from state.fold.feed_conflicts import booked_fields
from streams.feeds.bookings import apply_booking
from streams.feeds.cancellations import REASONS
from streams.feeds.case_ids import find_case, remember_identifiers
from streams.feeds.context import RESEND
from streams.feeds.errors import MessageError
from streams.feeds.hl7 import blocks, booking_fields, milestones, observations
from streams.feeds.hl7.cancellations import CANCELLING_TRIGGERS, read_status
from streams.feeds.hl7.context import MessageContext
from streams.feeds.hl7.identifiers import case_identifiers
from streams.feeds.hl7.resources import ADDING_TRIGGERS, REMOVING_TRIGGERS, Resources
from streams.feeds.private_details import add_private_details
from streams.feeds.stated_bookings import LastStated, StatedBooking

_REQUESTS = ("S12", "S13")
_PARTIAL = (*ADDING_TRIGGERS, *REMOVING_TRIGGERS)
SCHEDULING_TRIGGERS = (*_REQUESTS, "S14", *CANCELLING_TRIGGERS, *_PARTIAL, *blocks.BLOCK_TRIGGERS)


def read_siu(context: MessageContext) -> None:
    """Add the events that a scheduling message gives."""
    stated = StatedBooking(context.trigger, is_request=context.trigger in _REQUESTS)
    if blocks.is_about_a_block(context):
        return blocks.read_block(context, context.trigger in ("S24", *CANCELLING_TRIGGERS))
    date = booking_fields.start_date(context)
    context.about = date or context.about
    identifiers = case_identifiers(context)
    case = find_case(context, identifiers)
    source = next((one.kind for one in identifiers if one.value == case and one.kind), None)
    context.notes.append(f"The case is {case}{f', from {source}' if source else ''}.")
    history = context.history(case)
    is_resend = any(timed.event.id.startswith(context.stamp) for timed in history.events)

    read_status(context, stated)
    booking_fields.read_labels(context, stated)
    booking_fields.read_room(context, stated)
    is_cancelled = stated.status in REASONS and stated.status != "waitlist"
    stated.is_elsewhere = booking_fields.is_not_ours(context, stated)
    is_ours = history.is_booked or not stated.is_elsewhere
    reports = observations.read_milestones(context, is_cancelled) if is_ours else {}
    stated.is_under_way = any(report.times for report in reports.values())
    if stated.is_elsewhere:
        stated.fields.pop("room", None)
    if is_cancelled or stated.is_elsewhere:
        stated.take("booked_start", date, "")
    else:
        booking_fields.read_times(context, stated, context.trigger not in _PARTIAL)
        base = booked_fields(history.latest) | LastStated.load(context, history).fields
        Resources(context, stated, base).read()
    stated.scrub(context)

    if not apply_booking(context, stated):
        _explain_missing_length(context, bool(reports))
    if context.of_interest:
        remember_identifiers(context, identifiers)
    if is_resend:
        context.events, context.notes = [], [RESEND]
    elif context.of_interest:
        add_private_details(context, context.message.private_details())
        milestones.add_milestones(context, stated, reports)
    return None


def _explain_missing_length(context: MessageContext, has_milestones: bool) -> None:
    """Refuse a message that cannot book its case, unless it has other news."""
    positions = context.site.hl7.fields.duration
    cause = f"the case has no booking yet, and there is no length in {', '.join(positions)}"
    if has_milestones:
        context.notes.append(f"Only milestones are taken, as {cause}.")
    elif observations.has_unknown(context):
        cause = f"no milestone has a name that is known or under hl7.milestones. Also, {cause}"
        raise MessageError("OBX-3", cause)
    elif context.trigger in REMOVING_TRIGGERS:
        context.ignore("The case has no booking to take anything out of.")
    else:
        raise MessageError("SCH-9" if "SCH-9" in positions else "", cause)
