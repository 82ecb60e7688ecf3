"""The notifications that a site's outputs send."""

from typing import Literal, Self

from domain.plan import PlannedCase, Proposal, UnplacedCase
from domain.values import Instant, Model

NotificationType = Literal[
    "case.placed",
    "case.moved",
    "case.retimed",
    "case.at_risk",
    "case.returned",
    "case.cancelled",
    "case.removed",
    "emergency.target_missed",
    "proposal.made",
]


class Placement(Model):
    """Where, when and with whom a case is. A booking may leave any part open."""

    room: str | None = None
    surgeon: str | None = None
    in_room: Instant | None = None
    out_of_room: Instant | None = None

    @classmethod
    def of(cls, case: PlannedCase) -> Self:
        return cls(**{key: getattr(case, key) for key in cls.model_fields})


class Notification(Model):
    """One thing to tell a receiver about one case, before it is put into the receiver's format."""

    id: str
    """The same on every attempt, so that a receiver can drop a repeat."""
    type: NotificationType
    time: Instant
    """The `as_of` of the plan that gave it."""
    plan_version: int
    plan_through: int = 0
    subject: str
    """The case's id."""
    case: PlannedCase | UnplacedCase | None = None
    """Only the fields that may go out. None if the case has left the plan.

    It is also None in a `case.returned` for a record system, which only undoes a cancellation.
    """
    previous: Placement | None = None
    """What the receiver was last told, or else the booking."""
    reason: str | None = None
    proposal: Proposal | None = None

    @property
    def place(self) -> Placement:
        """Where the plan has the case, or else where the receiver has it."""
        if isinstance(self.case, PlannedCase):
            return Placement.of(self.case)
        return self.previous or Placement()
