"""Shows one plan of a job, with its calendar and unplaced cases, and exports or publishes it."""

from functools import partial

import streamlit as st

from domain.waiting import CHOSEN, WeekJob, plans_of
from domain.week import OBJECTIVES
from domain.wording import day_name
from monitor.board.actor import NO_ACTOR_MESSAGE, current_actor
from monitor.board.page_frame import show_message
from monitor.board.week.api import SiteWeeks
from monitor.board.week.calendar import Calendar
from monitor.board.week.controls import go_to, html, url_choice
from monitor.client import ServiceError
from monitor.reports.week import wording

_KINDS = {"csv": "CSV", "xlsx": "Excel"}


def show_plan(weeks: SiteWeeks, job: WeekJob) -> None:
    study = weeks.study(job)
    plans, dates = plans_of(study), {str(date): date for date in job.request.dates}
    with st.container(horizontal=True, vertical_alignment="center"):
        key = CHOSEN
        if len(plans) > 1:
            names = {key: name for key, (name, _) in plans.items()}
            key = st.selectbox("Plan", width=210, **url_choice("plan", names))
        name, plan = plans[key]
        is_own = any(point.is_own and point.plan is plan for point in study.front)
        days = {"all": "All days"} | {text: day_name(date) for text, date in dates.items()}
        day = st.selectbox("Day", width=150, **url_choice("day", days))
        st.space("stretch")
        for kind, label in _KINDS.items():
            st.download_button(
                label,
                partial(weeks.export, job, key, kind),
                file_name=f"{weeks.site.id}-week-{job.request.start}-{key}.{kind}",
                icon=":material/download:",
                on_click="ignore",
            )
        if weeks.may_act and st.button("Publish", icon=":material/publish:", type="primary"):
            _publishing_dialog(weeks, job, key, name, is_own)
    notes = wording.caveats(study) if key == CHOSEN else [wording.AS_GIVEN] if is_own else []
    st.html(
        html(
            "plan",
            plan=plan,
            calendar=Calendar(
                plan, weeks.site, [dates[day]] if day in dates else job.request.dates
            ),
            status="as given" if is_own else wording.proof(plan),
            notes=notes,
            objectives=OBJECTIVES,
        )
    )


@st.dialog("Publish this plan", width="medium")
def _publishing_dialog(weeks: SiteWeeks, job: WeekJob, key: str, name: str, is_own: bool) -> None:
    if (actor := current_actor()) is None:
        show_message(NO_ACTOR_MESSAGE, "warning")
        return
    try:
        with st.spinner("Comparing it with the bookings"):
            effect = weeks.publish(job, key, actor, dry_run=True)
        st.html(html("publication", effect=effect, job=job, name=name))
        if is_own:
            show_message(wording.AS_GIVEN, "warning")
        if not (effect.booked or effect.moved or effect.withdrawn):
            show_message("There is nothing to change.", "done")
        elif st.button("Yes, book these cases", type="primary", width="stretch"):
            done = weeks.publish(job, key, actor, dry_run=False)
            go_to(
                f"Published: {len(done.booked)} booked, {len(done.moved)} moved and "
                f"{len(done.withdrawn)} back on the list. Each day goes live when it comes."
            )
    except ServiceError as error:
        show_message(str(error), "critical")
