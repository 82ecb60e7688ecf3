"""The dialog that moves a case up, down or to another room, and shows the effect first."""

from typing import Any

import streamlit as st

from domain.advice import WhatIf
from domain.plan import Plan, PlannedCase
from monitor.board.coordinator.context import CoordinatorContext
from monitor.board.coordinator.effect import ListEffect
from monitor.board.coordinator.forms.common import DialogContext, close
from monitor.board.coordinator.list_order import (
    Listed,
    Slot,
    has_place,
    nearest_slot,
    rest_of_list,
    room_of,
    slots_for,
    ways_to_move,
)
from monitor.board.current_user import my_client
from monitor.board.page_frame import show_message
from monitor.board.render import render
from monitor.client import ServiceError


def move_form(dialog: DialogContext) -> None:
    day = dialog.day
    case = day.case(dialog.about)
    if case is None or (isinstance(case, PlannedCase) and case.status != "scheduled"):
        show_message(f"{dialog.about} is no longer waiting.")
        return
    home = room_of(case) or day.site.rooms[0]
    st.html(render("coordinator/moved_case.html", case=case))
    slot = _choose_slot(dialog, case, dialog.room or home)
    is_change = slot != nearest_slot(day.plan, case, home, None) or not room_of(case)
    rest = rest_of_list(day.plan, case) if slot.room != home else []
    if not (rest and st.checkbox(f"Move the rest of its list too ({len(rest)} more)")):
        rest = []
    with st.container(horizontal=True):
        is_discarded = st.button("Discard", width="stretch")
        is_applied = st.button("Apply", type="primary", width="stretch", disabled=not is_change)
    if is_discarded:
        close()
        st.rerun()
    # What is applied is what was shown, and never a place whose effect has yet to be.
    move = slot, [other.id for other in rest]
    shown_move, events = dialog.state.get("shown", (None, []))
    if is_applied and shown_move == move:
        dialog.send_all(events)
    try:
        events, after = _try_move(day, case, slot, rest) if is_change else ([], day.plan)
    except ServiceError as error:
        show_message(str(error), "critical")
        return
    latest = my_client().read(day.site.id).plan if is_change else None
    st.html(
        render(
            "coordinator/effect.html",
            effect=ListEffect.of((latest or day.plan).firm_view(), after, slot.room),
            moved=case,
            is_refused=is_change and not has_place(day.plan, after, case, slot),
            types=[event["type"] for event in events],
            zone=day.zone,
            now=day.now,
        )
    )
    dialog.state["shown"] = move, events


def _try_move(
    day: CoordinatorContext, case: Listed, slot: Slot, rest: list[Listed]
) -> tuple[list[dict[str, Any]], Plan]:
    """Return the first events that give the case that place, or else the first, with their plan."""
    tried = []
    for events in ways_to_move(day.plan, case, slot, rest):
        answer = my_client().post(f"/v1/sites/{day.site.id}/what-if", WhatIf, events)
        tried.append((events, answer.plan.firm_view()))
        if has_place(day.plan, tried[-1][1], case, slot):
            return tried[-1]
    return tried[0]


def _choose_slot(dialog: DialogContext, case: Listed, first_room: str) -> Slot:
    """Draw the controls, and return the place that they have led to from the first one."""
    plan, rooms = dialog.day.plan, list(dict.fromkeys([*dialog.day.site.rooms, first_room]))
    slot = dialog.state.get("slot") or nearest_slot(plan, case, first_room, dialog.position)
    with st.container(horizontal=True, vertical_alignment="bottom", wrap=False):
        room = st.selectbox("Room", rooms, rooms.index(first_room))
        if room != slot.room:
            slot = nearest_slot(plan, case, room, None)
        slots = slots_for(plan, case, room)
        # At an end they stay enabled, since disabling one would take away the keyboard's focus.
        for label, step in (("Up", -1), ("Down", 1)):
            if st.button(label, icon=f":material/arrow_{label.lower()}ward:"):
                slot = slots[min(max(slots.index(slot) + step, 0), len(slots) - 1)]
    dialog.state["slot"] = slot
    return slot
