"""Shows a day's audit trail, a page at a time."""

import datetime as dt

import streamlit as st

from monitor.board.render import render
from monitor.board.review.api import SiteHistory
from monitor.board.review.day import show_empty_day
from monitor.board.review.downloads import file_button
from monitor.board.search_field import search_field

PAGE_SIZE = 100


def show_trail(history: SiteHistory, date: dt.date) -> None:
    controls = st.container(horizontal=True, vertical_alignment="center")
    with controls:
        case = search_field("Case id", "Only this case id", 220, in_url_as="case")
    starts: list[int] = st.session_state.setdefault(f"trail-{date}-{case}", [0])
    page = history.trail(date, case or None, starts[-1], PAGE_SIZE)
    if not page.events:
        show_empty_day(history, f"There is no event {f'about {case} ' if case else ''}on {date}")
        return
    skipped = PAGE_SIZE * (len(starts) - 1)

    def back() -> None:
        starts.pop()

    with controls:
        st.button("Earlier", on_click=back, disabled=not skipped)
        is_last = skipped + PAGE_SIZE >= page.total
        st.button(
            "Later", on_click=starts.append, args=(page.events[-1].sequence,), disabled=is_last
        )
        st.space("stretch")
        file_button(history, "Trail as CSV", f"days/{date}/events.csv")
    st.html(render("review/trail.html", page=page, skipped=skipped, date=date, zone=history.zone))
