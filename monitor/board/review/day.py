"""Shows one day as it ran: its KPIs and timeline, or its replay."""

import datetime as dt

import streamlit as st

from monitor.board.options import current_options
from monitor.board.render import empty_html, render
from monitor.board.review.api import SiteHistory
from monitor.board.review.downloads import file_button
from monitor.board.review.figures import show_figures
from monitor.board.review.lanes import lanes_html
from monitor.board.review.replay import mount_replay
from monitor.reports.review.models import OUTCOMES

_DAYS_SUGGESTED = 7


def show_day(history: SiteHistory, date: dt.date) -> None:
    review, zone = history.review(date), history.zone
    if not review.cases:
        show_empty_day(history, f"No case is on record for {date}")
        return
    st.html(render("review/tiles.html", review=review, zone=zone))
    st.html(lanes_html(review.rooms, review.cases, zone, None if review.over else review.as_of))
    show_figures(history, review, date, date)
    with st.container(horizontal=True):
        file_button(history, "Cases as CSV", f"days/{date}/cases.csv")
        file_button(history, "Printable list", f"days/{date}/list.html")
    st.html(render("review/cases.html", review=review, zone=zone, outcomes=OUTCOMES))


def show_replay(history: SiteHistory, date: dt.date) -> None:
    review = history.review(date)
    if any(case.has_started for case in review.cases):
        mount_replay(review, history.site.timezone)
    else:
        show_empty_day(history, f"No case started on {date}, so there is nothing to replay")


def show_empty_day(history: SiteHistory, title: str) -> None:
    """Say that there is nothing to show, with links to the latest days that have events."""
    query = current_options().link()
    dates = [day.date for day in history.days(_DAYS_SUGGESTED)]
    advice = "Choose another date." if dates else "A day appears here once it has events."
    st.html(empty_html(title, advice, {f"{on:%a} {on}": f"{query}&date={on}" for on in dates}))
