"""Alerts: what needs a person's attention."""

from collections.abc import Iterable
from typing import Literal, get_args

from domain.values import Instant, Model

Severity = Literal["info", "warning", "critical"]
SEVERITIES: tuple[Severity, ...] = get_args(Severity)


class Alert(Model):
    """Something that needs a person's attention."""

    kind: str
    """A stable code for programs, such as `unknown_case`."""
    message: str
    """One or two sentences for staff."""
    severity: Severity = "warning"
    """A critical one is also followed in the plan's `critical_alerts`."""
    case: str | None = None
    """The id of the case concerned."""
    resource: str | None = None
    """The room, surgeon, equipment or bed unit concerned."""


class CriticalAlert(Alert):
    """A critical alert, which stays until someone acknowledges it, even if its cause has gone."""

    id: str
    """What `alert.acknowledged` names. An alert that is raised afresh has a new one."""
    raised_at: Instant
    """When it first appeared."""
    cleared_at: Instant | None = None
    """When its cause went."""
    acknowledged_at: Instant | None = None
    """When someone acknowledged it."""
    acknowledged_by: str | None = None
    """Who did so."""


def most_severe_first(alerts: Iterable[Alert]) -> list[Alert]:
    return sorted(alerts, key=lambda alert: -SEVERITIES.index(alert.severity))
