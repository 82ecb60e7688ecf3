"""The Week page: shows the waiting list, or one section of one job's result."""

import contextlib
from collections.abc import Callable, Sequence

import streamlit as st

from domain.waiting import WeekJob
from monitor.board.current_user import my_client
from monitor.board.live import REFRESH_S
from monitor.board.page_frame import open_page, show_header, show_message, show_notice
from monitor.board.site_snapshot import SiteSnapshot
from monitor.board.week import controls
from monitor.board.week.api import SiteWeeks
from monitor.board.week.compare import show_comparison
from monitor.board.week.controls import COMPARE, FRONT, LIST, PLAN, WHAT_IF, show_empty, url_choice
from monitor.board.week.job_form import job_dialog
from monitor.board.week.plan import show_plan
from monitor.board.week.trade_offs import show_front, show_what_if
from monitor.board.week.waiting_list import show_list
from monitor.client import ServiceError
from monitor.reports.week.wording import period

RESULTS: dict[str, Callable[[SiteWeeks, WeekJob], None]] = {
    PLAN: show_plan,
    FRONT: show_front,
    COMPARE: show_comparison,
    WHAT_IF: show_what_if,
}


def week() -> None:
    options = open_page("week", "review/review", "week/week", "week/calendar", acts=True)
    snapshot = my_client().read(options.site)
    top, body, running = st.container(), st.container(), None
    weeks = SiteWeeks(snapshot.site, my_client(), snapshot.may_act) if snapshot.site else None
    with body:
        try:
            running = _sections(weeks) if weeks else None
        except ServiceError as error:
            show_message(str(error), "critical")
            st.button("Try again", icon=":material/refresh:")
    with top:
        _progress(weeks, running, snapshot)


@st.fragment(run_every=REFRESH_S)
def _progress(weeks: SiteWeeks | None, running: WeekJob | None, drawn_from: SiteSnapshot) -> None:
    """Show the heading and the job's progress, and redraw the page when a job or outage ends."""
    show_header("Week", drawn_from)
    if weeks is None or running is None:
        return
    # While the service is away, the heading says so.
    with contextlib.suppress(ServiceError):
        job = weeks.refresh(running)
        if job.is_over:
            st.rerun()
        with st.container(horizontal=True, vertical_alignment="center"):
            st.html(controls.html("progress", job=job))
            label = "Stop and keep the best" if job.status == "running" else "Do not plan it"
            if weeks.may_act and st.button(label, icon=":material/stop:", disabled=job.stopping):
                weeks.stop(job)


def _sections(weeks: SiteWeeks) -> WeekJob | None:
    """Show the chosen section, and return the chosen job if it is still running."""
    jobs = weeks.jobs()
    with st.container(horizontal=True, vertical_alignment="center"):
        names = {name: name for name in (LIST, *RESULTS)}
        choice = url_choice("section", names, PLAN if jobs else LIST)
        section = st.segmented_control("Section", required=True, **choice)
        st.space("stretch")
        job = _choose_job(jobs) if jobs else None
        if weeks.may_act and st.button("Plan a week", icon=":material/calendar_month:"):
            job_dialog(weeks)
    show_notice()
    if section == LIST:
        show_list(weeks)
    elif job is None:
        show_empty("No week has been planned yet", "Upload a waiting list, then press Plan a week.")
    elif job.status == "failed":
        show_message(f"Run {job.id} has no plan. {job.error}", "critical")
    elif job.status == "done":
        with st.spinner("Fetching the plan"):
            weeks.study(job)
        RESULTS[section](weeks, job)
    else:
        advice = "The plan will appear here by itself. The search goes on if you leave this page."
        show_empty("Planning the week", advice)
    return None if job is None or job.is_over else job


def _choose_job(jobs: Sequence[WeekJob]) -> WeekJob:
    def label(job: WeekJob) -> str:
        state = "published" if job.published else job.status
        name = f"Run {job.id}: {period(job.request.start, job.request.days)}"
        return name if state == "done" else f"{name} ({state})"

    choice = url_choice("week", {str(job.id): label(job) for job in jobs})
    number = st.selectbox("Run", width=400, **choice)
    return next(job for job in jobs if str(job.id) == number)
