"""The site file's `[lists]` table: the words that the site's own lists and logs use."""

from collections.abc import Iterable
from typing import Literal

from pydantic import field_validator

from domain.case import Case, DeviceNeed
from domain.errors import did_you_mean
from domain.privacy import PRIVATE_KEYS
from domain.values import ELECTIVE, Id, Minutes, Model

DEVICE_KEYS = {
    "device" if field == "id" else f"device_{field}": field for field in DeviceNeed.model_fields
}
ACTUAL_KEYS = (
    *("in_room", "surgery_start", "surgery_end", "out_of_room"),
    *("actual_duration_min", "actual_room", "actual_surgeon"),
)
STAFF_KEYS = ("crna", "circulator", "scrub", "anaesthetic_assistant", "nurse", "perfusionist")
LIST_KEYS = ("session_start", "session_end", "hospital", *PRIVATE_KEYS, *STAFF_KEYS)
"""Columns that describe a list, or that a case has only where its site keeps them."""
KEYS = (
    *(key for key in Case.model_fields | DEVICE_KEYS if key not in PRIVATE_KEYS),
    *("booked_end", "arrived", "cancelled", "added_date"),
    *ACTUAL_KEYS,
    *LIST_KEYS,
)
"""Every key that a column of a table can stand for."""


class ListSettings(Model):
    """The headings and words that a site's own lists use."""

    columns: dict[Id, Id] = {}
    """The site's headings, each with the key that it stands for."""
    statuses: dict[Id, Literal["booked", "cancelled"]] = {}
    """Its status words, each with what it means."""
    urgencies: dict[Id, Id] = {}
    """Its urgency words, each with its class or `elective`."""
    recovery_min: Minutes = 0
    """The time in a recovery bed for each row that gives none, unless its anaesthetic is local."""

    @field_validator("columns")
    @classmethod
    def _keys_exist(cls, columns: dict[str, str]) -> dict[str, str]:
        for heading, key in columns.items():
            if key not in KEYS:
                turned = " Write the heading first, and then its key." if heading in KEYS else ""
                raise ValueError(f'"{key}" is not a key.{turned or did_you_mean(key, KEYS)}')
        return columns

    def check_classes(self, classes: Iterable[str]) -> None:
        """Raise `ValueError` if an urgency word stands for none of the site's classes."""
        known = [ELECTIVE, *classes]
        for name in self.urgencies.values():
            if name not in known:
                raise ValueError(f'lists.urgencies: "{name}" is not one of {", ".join(known)}')
