"""The what-if form, and its answer. Nothing is stored until Apply."""

import datetime as dt
from collections.abc import Callable, Iterable

import streamlit as st

from domain.plan import Plan, PlannedCase, UnplacedCase
from monitor.board.current_user import my_client
from monitor.board.decisions.api import EventBody, what_if
from monitor.board.decisions.background import REQUESTS
from monitor.board.decisions.comparison import Comparison
from monitor.board.decisions.screen_state import screen_state
from monitor.board.page_frame import show_message
from monitor.board.render import render
from monitor.client import ServiceError, SiteInfo

_LONGEST_DELAY_MIN = 24 * 60
_TIME_STEP = dt.timedelta(minutes=5)


def show_what_if(site: SiteInfo, plan: Plan) -> None:
    hint = "Try a change and see what follows. Nothing happens until you apply it."
    st.html(render("decisions/section.html", title="What if", count=0, empty=hint))
    with st.container(border=True):
        kind = st.segmented_control(
            "Change",
            list(_FORMS),
            default=next(iter(_FORMS)),
            required=True,
            key="supposing",
            label_visibility="collapsed",
        )
        with st.container(horizontal=True, width=760):
            body = _FORMS[kind](site, plan)
        if body:
            _show_answer(site, plan, body)


def _show_answer(site: SiteInfo, plan: Plan, body: EventBody) -> None:
    client = my_client()

    def compare() -> Comparison:
        return Comparison.of(plan, what_if(client, site.id, body), site.now)

    try:
        comparison = REQUESTS.latest(f"what if {body}", plan, compare)
    except ServiceError as error:
        show_message(str(error), "warning")
        return
    if comparison is None:
        show_message("Working out what would follow…")
        return
    st.html(render("decisions/comparison.html", it=comparison, zone=site.zone))
    with st.container(horizontal=True, horizontal_alignment="right"):
        st.button("Discard", width=110, on_click=_clear)
        st.button("Apply", type="primary", width=110, on_click=_apply, args=(site, body))


def _apply(site: SiteInfo, body: EventBody) -> None:
    about = body.get("subject") or body["data"]["id"]
    if screen_state().apply(site, [body], f"The change to {about} was applied."):
        _clear()


def _clear() -> None:
    screen_state().form += 1


def _key(field: str) -> str:
    return f"supposed {field} {screen_state().form}"


def _move(site: SiteInfo, plan: Plan) -> EventBody | None:
    case = _case(plan)
    start, room = _time("Start at"), _choice("Room", site.rooms, "Any room")
    return _about(case, "case.pinned", start=start, room=room) if start else None


def _delay(_site: SiteInfo, plan: Plan) -> EventBody | None:
    case = _case(plan, running_too=True)
    later = st.number_input(
        "Minutes later", 1, _LONGEST_DELAY_MIN, value=None, step=15, key=_key("minutes")
    )
    return _about(case, "case.delayed", minutes=later) if later else None


def _other_room(site: SiteInfo, plan: Plan) -> EventBody | None:
    case, room = _case(plan), _choice("Room", site.rooms, "Choose a room")
    return _about(case, "case.pinned", room=room) if room else None


def _other_surgeon(_site: SiteInfo, plan: Plan) -> EventBody | None:
    names = {case.surgeon for case in plan.cases}
    names |= {case.booked_surgeon for case in (*plan.cases, *plan.unplaced)}
    case = _case(plan)
    surgeon = _choice("Surgeon", sorted(filter(None, names)), "Choose or type", may_add=True)
    return _about(case, "case.pinned", surgeon=surgeon) if surgeon else None


def _closure(site: SiteInfo, _plan: Plan) -> EventBody | None:
    room, until = _choice("Room", site.rooms, "Choose a room"), _time("Until (optional)")
    data = {"kind": "room", "id": room, "until": until}
    return {"type": "resource.unavailable", "data": data} if room else None


_FORMS: dict[str, Callable[[SiteInfo, Plan], EventBody | None]] = {
    "Delay": _delay,
    "Move": _move,
    "Another room": _other_room,
    "Another surgeon": _other_surgeon,
    "Room closed": _closure,
}


def _about(case_id: str | None, event_type: str, **data: object) -> EventBody | None:
    return {"type": event_type, "subject": case_id, "data": data} if case_id else None


def _case(plan: Plan, running_too: bool = False) -> str | None:
    statuses = ("scheduled", "in_progress") if running_too else ("scheduled",)
    cases: list[PlannedCase | UnplacedCase] = [c for c in plan.cases if c.status in statuses]
    # No room or time in a label, and a fixed order: a re-plan must not disturb an open list.
    labels = {
        case.id: " · ".join(filter(None, (case.id, case.side, case.procedure)))
        for case in sorted([*cases, *plan.unplaced], key=lambda case: (len(case.id), case.id))
    }
    return st.selectbox(
        "Case",
        list(labels),
        index=None,
        format_func=lambda name: labels.get(name, name),
        placeholder="Choose a case" if labels else "No case is waiting",
        key=_key("case"),
    )


def _choice(label: str, names: Iterable[str], prompt: str, may_add: bool = False) -> str | None:
    return st.selectbox(
        label,
        list(names),
        index=None,
        placeholder=prompt,
        accept_new_options=may_add,
        key=_key(label),
    )


def _time(label: str) -> str | None:
    chosen = st.time_input(label, value=None, step=_TIME_STEP, key=_key(label))
    return None if chosen is None else f"{chosen:%H:%M}"
