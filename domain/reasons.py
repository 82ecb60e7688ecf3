"""The site file's `[reasons]` tables: why cases are delayed and cancelled."""

from typing import Annotated

from pydantic import Field

from domain.event_data import Note
from domain.values import Id, Model

_Labels = Annotated[dict[Id, Id], Field(max_length=100)]


class Reasons(Model):
    """The reasons that staff choose from. Each table goes from a `reason_code` to its label."""

    delay: _Labels = {
        "patient_not_ready": "Patient not ready",
        "consent": "Consent or paperwork",
        "results": "Waiting for results",
        "transport": "Porter or ward delay",
        "surgeon": "Surgeon not available",
        "anaesthetist": "Anaesthetist not available",
        "staff": "Theatre staff not available",
        "equipment": "Equipment or instruments",
        "no_bed": "No bed",
        "previous_case": "Previous case overran",
        "emergency": "Emergency took priority",
        "clinical": "Longer or harder than expected",
        "other": "Other",
    }
    """For a delay, a late start, an overrun, or a patient who is not ready."""
    cancellation: _Labels = {
        "patient_unfit": "Patient unfit",
        "not_fasted": "Patient not fasted",
        "did_not_attend": "Patient did not attend",
        "patient_declined": "Patient declined",
        "not_needed": "Operation no longer needed",
        "no_time": "No time left on the list",
        "no_bed": "No bed",
        "surgeon": "Surgeon not available",
        "anaesthetist": "Anaesthetist not available",
        "staff": "Theatre staff not available",
        "equipment": "Equipment or instruments",
        "emergency": "Displaced by an emergency",
        "other": "Other",
    }
    """For a cancellation."""

    def knows(self, code: str) -> bool:
        return code in self.delay or code in self.cancellation

    def label(self, code: str, cancellation: bool = False) -> str:
        """Return a code's label, or the code itself if it has none."""
        first = self.cancellation if cancellation else self.delay
        return first.get(code) or self.cancellation.get(code) or self.delay.get(code, code)

    def text(self, data: Note, cancellation: bool = False) -> str | None:
        """Return an event's reason in words: its code's label, then its own text."""
        label = data.reason_code and self.label(data.reason_code, cancellation)
        return ": ".join(dict.fromkeys(filter(None, (label, data.reason)))) or None
