"""Reads whether a message cancels its case: S15, S16, S17, S26, or a status in SCH-25."""

from domain.feed_settings import BookingStatus
from streams.feeds import codes
from streams.feeds.cancellations import REASONS
from streams.feeds.hl7.context import MessageContext
from streams.feeds.stated_bookings import StatedBooking

CANCELLING_TRIGGERS: dict[str, BookingStatus] = {
    "S15": "cancelled",
    "S16": "cancelled",
    "S17": "deleted",
    "S26": "no_show",
}
_NEUTRAL_STATUSES = ("pending", "sch", "start*", "complete*", "arrived", "checkedin", "inprogress")


def read_status(context: MessageContext, stated: StatedBooking) -> None:
    """Set the booking's status from the trigger, or else from SCH-25's code or text."""
    if status := CANCELLING_TRIGGERS.get(context.trigger):
        stated.status = status
        stated.reason = "Discontinued" if context.trigger == "S16" else None
        return
    names = [value.text for value in context.message.values(("SCH-25", "SCH-25.2"))]
    stated.status = codes.status(context.site, *names)
    if stated.status in REASONS:
        stated.cause = "The status in SCH-25"
    elif names and not (stated.status or codes.matches(_NEUTRAL_STATUSES, *names)):
        context.notes.append(
            f"{names[0]} in SCH-25 is left out, as it is not under feeds.statuses."
        )
