"""The Review page: chooses a date and a section, and shows that section."""

import datetime as dt
from collections.abc import Callable

import streamlit as st

from monitor.board.current_user import my_client
from monitor.board.date_picker import choose_date
from monitor.board.live import REFRESH_S
from monitor.board.page_frame import open_page, show_header, show_message
from monitor.board.review.api import SiteHistory
from monitor.board.review.audit_trail import show_trail
from monitor.board.review.day import show_day, show_replay
from monitor.board.review.policies import show_policies
from monitor.board.review.trends import show_trends
from monitor.board.review.versions import show_versions
from monitor.client import ServiceError

SECTIONS: dict[str, Callable[[SiteHistory, dt.date], None]] = {
    "Day": show_day,
    "Replay": show_replay,
    "Plans": show_versions,
    "Audit trail": show_trail,
    "Trends": show_trends,
}
POLICIES = "Policies"


def review() -> None:
    options = open_page("review", "review/review", "review/lanes", "review/replay")
    snapshot = my_client().read(options.site)
    # Only the header refreshes, so that a replay keeps playing.
    st.fragment(show_header, run_every=REFRESH_S)("Review", snapshot)
    if snapshot.site is None:
        return
    history = SiteHistory(snapshot.site, my_client())
    controls = st.container(horizontal=True, vertical_alignment="center")
    section = controls.segmented_control(
        "Section",
        [*SECTIONS, POLICIES],
        default="Day",
        required=True,
        key="section",
        wrap=True,
        bind="query-params",
        label_visibility="collapsed",
    )
    try:
        with controls:
            st.space("stretch")
            date = _choose_date(history, disabled=section == POLICIES)
        if section == POLICIES:
            show_policies()
        else:
            with st.spinner("Reading the record…"):
                SECTIONS[section](history, date)
    except ServiceError as error:
        show_message(str(error), "critical")
        st.button("Try again", icon=":material/refresh:")


def _choose_date(history: SiteHistory, disabled: bool) -> dt.date:
    if "review-opened-on" not in st.session_state:
        latest = history.days(limit=1)
        today = dt.datetime.now(history.zone).date()
        st.session_state["review-opened-on"] = latest[0].date if latest else today
    return choose_date(st.session_state["review-opened-on"], disabled=disabled)
