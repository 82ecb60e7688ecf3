"""Shows each waiting emergency, with a card for each option for fitting it in."""

from functools import partial

import streamlit as st

from domain.advice import EmergencyOption
from domain.plan import Plan, PlannedCase
from monitor.board.current_user import my_client
from monitor.board.decisions.api import EventBody, options_for
from monitor.board.decisions.background import REQUESTS
from monitor.board.decisions.screen_state import screen_state
from monitor.board.formatting import whole_minutes
from monitor.board.page_frame import show_message
from monitor.board.render import render
from monitor.client import ServiceError, SiteInfo

_LEAST_COLUMNS = 2


def show_emergencies(site: SiteInfo, plan: Plan) -> None:
    waiting = [
        (case.target, case) for case in plan.cases if case.target and case.status == "scheduled"
    ]
    empty = "None is waiting. When one arrives, its options appear here."
    st.html(render("decisions/section.html", title="Emergencies", count=len(waiting), empty=empty))
    for target, case in sorted(waiting, key=lambda pair: (pair[0], pair[1].id)):
        with st.container():
            left_min, zone = whole_minutes(site.now, target), site.zone
            st.html(render("decisions/emergency.html", case=case, left_min=left_min, zone=zone))
            _show_options(site, plan, case)


def _show_options(site: SiteInfo, plan: Plan, case: PlannedCase) -> None:
    try:
        ask = partial(options_for, my_client(), site.id, case.id)
        options = REQUESTS.latest(f"options {case.id}", plan, ask)
    except ServiceError as error:
        show_message(str(error), "warning")
        return
    if options is None:
        show_message("Working out the options…")
        return
    if not options:
        show_message("No other way was found. It stays as planned.")
    for column, option in zip(st.columns(max(len(options), _LEAST_COLUMNS)), options, strict=False):
        is_applied = option.is_planned and case.pin is not None
        with column.container(border=True, height="stretch"):
            st.html(render("decisions/option.html", option=option, plan=plan, zone=site.zone))
            st.space("stretch")
            st.button(
                "Applied" if is_applied else "Apply",
                # A tap must never land on an option that has just taken this one's place.
                key=f"option {(case.id, option.room, option.wait_min)}",
                type="primary" if option.is_planned else "secondary",
                icon=":material/push_pin:" if is_applied else None,
                disabled=is_applied,
                width="stretch",
                on_click=_apply,
                args=(site, case, option),
            )


def _apply(site: SiteInfo, case: PlannedCase, option: EmergencyOption) -> None:
    pin = option.pin.model_dump(mode="json", exclude_none=True)
    bodies: list[EventBody] = [{"type": "case.pinned", "subject": case.id, "data": pin}]
    # A pin adds to the one before, and the option was worked out without that.
    if case.pin and case.pin.model_dump(exclude_none=True).keys() - pin.keys():
        bodies.insert(0, {"type": "case.unpinned", "subject": case.id})
    screen_state().apply(site, bodies, f"{case.id} is pinned to {option.room}.")
