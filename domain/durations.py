"""How long cases really take, against their bookings."""

from domain.values import Model

USUAL_SPREAD = 0.35
"""The standard deviation of log duration within a procedure, in a public extract of NHS cases."""


class Estimate(Model):
    """A log-normal distribution of a case's time in the room, over its booked time."""

    ratio: float = 1.0
    """The median."""
    spread: float = USUAL_SPREAD
    """The standard deviation of its logarithm."""
