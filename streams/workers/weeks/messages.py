"""What passes between the service and a week's process."""

from dataclasses import dataclass

from domain.case import Case
from domain.day import BedStay, Outage
from domain.durations import Durations
from domain.sessions import Session
from domain.site import Site
from domain.week import Progress, WeekRequest


@dataclass(frozen=True)
class WeekTask:
    """The request that starts a job. Each further one, until it ends, says whether to go on."""

    site: Site
    cases: tuple[Case, ...]
    beds: tuple[BedStay, ...]
    outages: tuple[Outage, ...]
    durations: Durations | None
    request: WeekRequest
    own: list[Case] | None
    booked_sessions: tuple[Session, ...] = ()
    cancelled_sessions: tuple[Session, ...] = ()


@dataclass(frozen=True)
class JobReport:
    """The process's answer to every request: the job's progress, its result or its error."""

    progress: Progress | None = None
    parts: dict[str, bytes] | None = None
    """The result, ready to store."""
    error: str | None = None
