"""The forms that add a case or an emergency."""

from typing import Any

import streamlit as st

from domain.plan import PlannedCase
from monitor.board.coordinator.forms.common import (
    NO_NAMES,
    DialogContext,
    choice,
    form,
    private_fields,
    submitted,
    time_field,
)
from monitor.board.formatting import duration
from monitor.board.page_frame import show_message

_DESTINATIONS = {"home": "Home", "ward": "Ward", "icu": "ICU"}


def elective_form(dialog: DialogContext) -> None:
    with form("elective"):
        data = _id_and_procedure() | private_fields(dialog.day)
        first, second, third = st.columns(3)
        data["date"] = first.date_input("Date", dialog.day.now.date())
        with second:
            data["booked_start"] = time_field("Booked for")
        with third:
            data["room"] = choice("Room", dialog.day.site.rooms, "Any")
        data |= _requirements(dialog, minutes=60)
        if submitted("Add the case") and _is_new(dialog, data["id"]):
            dialog.send("case.booked", data["id"], data)


def emergency_form(dialog: DialogContext) -> None:
    targets = dialog.day.site.urgency
    with form("emergency"):
        data = _id_and_procedure() | private_fields(dialog.day)
        first, second = st.columns([2, 1])
        data["urgency"] = first.selectbox(
            "Urgency",
            sorted(targets, key=targets.__getitem__),
            format_func=lambda name: f"{name.capitalize()}: within {duration(targets[name])}",
        )
        with second:
            arrived = time_field("Arrived (empty for now)")
        data |= _requirements(dialog, minutes=None)
        if submitted("Add the emergency") and _is_new(dialog, data["id"]):
            dialog.send("emergency.arrived", data["id"], data, arrived)


def _id_and_procedure() -> dict[str, Any]:
    first, second, third = st.columns([3, 4, 2])
    return {
        "id": first.text_input("Case id", placeholder=NO_NAMES).strip(),
        "procedure": second.text_input("Procedure"),
        "side": third.text_input("Side"),
    }


def _requirements(dialog: DialogContext, minutes: int | None) -> dict[str, Any]:
    resources = dialog.day.records.resources
    data: dict[str, Any] = {}
    first, second, third = st.columns(3)
    data["duration_min"] = first.number_input(
        "Minutes in the room", min_value=1, value=minutes, step=5, placeholder="Not known"
    )
    with second:
        data["surgeon"] = choice("Surgeon", resources.surgeons, "Choose or type", may_add=True)
    data["destination"] = third.selectbox(
        "Afterwards", list(_DESTINATIONS), format_func=_DESTINATIONS.__getitem__
    )
    with st.expander("Recovery, equipment and more"):
        lengths = {"prep_min": "Prep", "wake_min": "Waking", "recovery_min": "Recovery"}
        for column, (key, name) in zip(st.columns(3), lengths.items(), strict=True):
            data[key] = column.number_input(f"{name} minutes", min_value=0, step=5)
        first, second, third = st.columns(3)
        data["service"] = first.text_input("Service")
        data["equipment"] = second.multiselect("Equipment", resources.equipment, placeholder="None")
        data["priority"] = third.number_input("Priority (10 is highest)", 1, 10)
        data["infected"] = st.checkbox("Infected: the room needs a longer clean-up")
    return data


def _is_new(dialog: DialogContext, case_id: str) -> bool:
    """Return whether the id is free. Booking it again would replace a case that is not done."""
    listed = dialog.day.case(case_id)
    if not case_id:
        show_message("Give the case an id.", "critical")
    elif listed and not (isinstance(listed, PlannedCase) and listed.status == "done"):
        show_message(
            f"{case_id} is already on today's list. Give this case another id.", "critical"
        )
    else:
        return True
    return False
