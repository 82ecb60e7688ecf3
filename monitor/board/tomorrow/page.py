"""The Tomorrow page: chooses a day ahead, shows its outlook, and acts on what that suggests."""

import datetime as dt
import time

import streamlit as st

from domain.errors import InputError
from monitor.board.coordinator.context import act
from monitor.board.current_user import my_client
from monitor.board.date_picker import choose_date
from monitor.board.formatting import clock
from monitor.board.live import REFRESH_S
from monitor.board.page_frame import (
    open_page,
    rerun_with_notice,
    show_header,
    show_message,
    show_notice,
)
from monitor.board.review.api import SiteHistory
from monitor.board.review.downloads import file_button
from monitor.board.tomorrow.outlook_cache import outlook_cache
from monitor.board.tomorrow.suggested_times import amendments, changed_times
from monitor.board.tomorrow.view import outlook_html, suggested_times_html
from monitor.client import ServiceError, SiteInfo


def tomorrow() -> None:
    options = open_page("tomorrow", "review/review", "review/lanes", "tomorrow/day", acts=True)
    snapshot = my_client().read(options.site)
    st.fragment(show_header, run_every=REFRESH_S)("Tomorrow", snapshot)
    if (site := snapshot.site) is None:
        return
    first = site.local_now.date() + dt.timedelta(days=1)
    with st.container(horizontal=True, vertical_alignment="center"):
        date = choose_date(st.session_state.setdefault("tomorrow-opened-on", first), first)
        st.space("stretch")
        file_button(SiteHistory(site, my_client()), "Printable list", f"days/{date}/list.html")
        if snapshot.may_act and st.button("Book a waiting case", icon=":material/add:"):
            _booking_dialog(site, date)
        if snapshot.may_act and st.button("Suggested times", icon=":material/schedule:"):
            _times_dialog(site, date)
    show_notice()
    _outlook(site.id, date, time.monotonic())


@st.fragment(run_every=REFRESH_S)
def _outlook(site_id: str, date: dt.date, drawn_at: float) -> None:
    snapshot = my_client().read(site_id)
    if snapshot.site is None or snapshot.plan is None:
        return
    if snapshot.site.has_time and date <= snapshot.site.local_now.date():
        show_message(f"{date} is no longer ahead. The wall shows today, and Review any past day.")
        return
    try:
        outlook = outlook_cache(my_client(), site_id, date).get(snapshot.plan.through, drawn_at)
    except ServiceError as error:
        show_message(str(error), "critical")
    else:
        st.html(outlook_html(outlook, snapshot.site.zone))


@st.dialog("Book a waiting case", width="medium")
def _booking_dialog(site: SiteInfo, date: dt.date) -> None:
    try:
        outlook = outlook_cache(my_client(), site.id, date).get(0, time.monotonic())
        fits = {
            f"{fit.booking.id} in {one.room} at {clock(fit.in_room, site.zone)}": fit
            for one in outlook.lists
            for fit in one.fits
        }
        if not fits:
            show_message("No waiting case was found to fit the spare time of that day.")
            return
        chosen = st.selectbox("Case", list(fits), None, placeholder="Choose a case and its place")
        if st.button("Book it", type="primary", width="stretch", disabled=not chosen) and chosen:
            booking = fits[chosen].booking.model_dump(mode="json", exclude_defaults=True)
            event = {"type": "case.booked", "subject": booking["id"], "data": booking}
            act(site.id, outlook.plan.through, [event])
            rerun_with_notice(f"Booked {chosen} on {date}.")
    except (InputError, ServiceError) as error:
        show_message(str(error), "critical")


@st.dialog("Suggested times", width="medium")
def _times_dialog(site: SiteInfo, date: dt.date) -> None:
    try:
        plan = outlook_cache(my_client(), site.id, date).get(0, time.monotonic()).plan
        st.html(suggested_times_html(plan, site.zone))
        changed = len(changed_times(plan))
        if changed and st.button("Rebook at these times", type="primary", width="stretch"):
            act(site.id, plan.through, list(amendments(plan)))
            rerun_with_notice(f"Rebooked {changed} of the cases of {date}.")
    except (InputError, ServiceError) as error:
        show_message(str(error), "critical")
