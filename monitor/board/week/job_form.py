"""The dialog that starts a week-planning job."""

import datetime as dt
from typing import Any

import streamlit as st
from pydantic import ValidationError

from domain.errors import faults
from domain.limits import LIST_MB
from domain.waiting import CHOSEN, WeekOrder
from domain.week import LEVERS, MAX_DAYS, OBJECTIVES, Objective
from monitor.board.date_picker import LATEST
from monitor.board.page_frame import show_message
from monitor.board.uploads import reading_options
from monitor.board.week.api import SiteWeeks
from monitor.board.week.controls import FRONT, PLAN, go_to
from monitor.client import ServiceError, SiteInfo
from monitor.reports.week.wording import LEVER_NAMES, SHORT

_ONE, _WEIGHTS = "One good plan", "My own weights"
_METHODS = {
    "cp-sat": "Constraint solver",
    "evolution": "Evolution",
    "fcfs": "First come, first served",
}
_DEFAULT_WEIGHTS: dict[Objective, float] = {"waiting": 200, "cost": 1}
_USUAL = {name: field.default for name, field in WeekOrder.model_fields.items()}


@st.dialog("Plan a week", width="medium")
def job_dialog(weeks: SiteWeeks) -> None:
    try:
        fields = {**_period(weeks.site), **_goal(weeks), **_uncertainty(), **_method_fields()}
        if st.button("Start planning", type="primary", width="stretch"):
            job = weeks.start(WeekOrder.model_validate(fields))
            go_to(section=FRONT if job.request.front else PLAN, week=str(job.id), plan=CHOSEN)
    except ValidationError as error:
        for fault in faults(error, WeekOrder):
            show_message(f"{str(fault).replace('_', ' ').capitalize()}.", "critical")
    except ServiceError as error:
        show_message(str(error), "critical")


def _period(site: SiteInfo) -> dict[str, Any]:
    today = site.local_now.date()
    monday = today + dt.timedelta(7 - today.weekday())
    first, second, third = st.columns(3)
    return {
        "start": first.date_input("First day", monday, max_value=LATEST, format="YYYY-MM-DD"),
        "days": second.number_input("Days", 1, MAX_DAYS, 7),
        "budget_s": third.number_input("Search for, in seconds", 0, 3600, _USUAL["budget_s"], 10),
    }


def _goal(weeks: SiteWeeks) -> dict[str, Any]:
    goal = st.segmented_control(
        "What to look for", (_ONE, _WEIGHTS, FRONT), default=_ONE, required=True, width="stretch"
    )
    if goal == _ONE:
        st.caption("As many cases as possible by priority, then the least waiting and cost.")
        return {}
    if goal == _WEIGHTS:
        columns = st.columns(3) * 2
        weights = {
            key: column.number_input(
                SHORT[key], 0.0, 1e6, float(_DEFAULT_WEIGHTS.get(key, 0)), 1.0, "%g", help=meaning
            )
            for column, (key, meaning) in zip(columns, OBJECTIVES.items(), strict=True)
        }
        return {"weights": weights}
    first, second = st.columns([3, 1])
    front = first.multiselect(
        "Between two or three of",
        OBJECTIVES,
        list(_DEFAULT_WEIGHTS),
        SHORT.__getitem__,
        max_selections=3,
    )
    points = second.number_input("Plans to try", 2, 200, _USUAL["points"])
    file = st.file_uploader("Your own plan, to rank among them (optional)", max_upload_size=LIST_MB)
    own = (
        weeks.own_plan(file.getvalue(), {**reading_options(), "name": file.name}) if file else None
    )
    # With none chosen, the order would be for one plan. This makes it ask for more.
    return {"front": front or ["waiting"], "points": points, "own": own.own if own else ()}


def _uncertainty() -> dict[str, Any]:
    with st.expander("Overruns and emergencies"):
        psi = st.slider("Allow for this share of the worst overruns (ψ)", 0.0, 1.0, 0.0, 0.05)
        first, second, third = st.columns(3)
        samples = first.number_input("Samples of emergencies", 0, 1000, 0, 10)
        minutes: dict[str, Any] = {"value": None, "placeholder": "The site's", "step": 10}
        mean = second.number_input("Their minutes a day", 0, disabled=not samples, **minutes)
        sd = third.number_input("Standard deviation", 0, disabled=not samples, **minutes)
    drawn = {"emergency_mean_min": mean, "emergency_sd_min": sd} if samples else {}
    return {"psi": psi, "samples": samples, **drawn}


def _method_fields() -> dict[str, Any]:
    with st.expander("Bottleneck and method"):
        sweep = st.multiselect(
            "Try more and less of",
            LEVERS,
            format_func=LEVER_NAMES.__getitem__,
            placeholder="Nothing",
        )
        method = st.selectbox("Choose the days by", _METHODS, format_func=_METHODS.__getitem__)
    rebook = st.checkbox("Plan again what earlier plans booked on these days")
    return {"sweep": sweep, "method": method, "rebook": rebook}
