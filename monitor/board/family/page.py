"""The waiting room's screen, and the staff's list of its codes."""

import contextlib
import datetime as dt

import streamlit as st

from monitor.board.client import Reading, ServiceError
from monitor.board.desk import open_desk, read_live, say
from monitor.board.family import api
from monitor.board.live import REFRESH_S, show_live
from monitor.board.options import Options
from monitor.board.render import render, stylesheet
from monitor.board.trouble import trouble
from monitor.board.wall.paging import page_to_show, paginate

CODES_PER_PAGE = 60


def family() -> None:
    st.html(stylesheet("theme", "frame", "family/stages", "family/room"))
    show_live(_waiting_room)


def family_codes() -> None:
    _look_up(open_desk("family-codes", "family/stages", "family/codes"))


def _waiting_room(reading: Reading, options: Options, wall_now: dt.datetime) -> str:
    patients = None
    if reading.plan:
        with contextlib.suppress(ServiceError):
            patients = api.patients(reading.plan)
    pages = paginate(patients or [], CODES_PER_PAGE)
    return render(
        "family/room.html",
        theme=options.theme,
        is_misaddressed=bool(reading.sites) and reading.site is None,
        is_known=patients is not None,
        is_stale=trouble(reading, options, wall_now) is not None,
        pages=pages,
        page=page_to_show(len(pages), options.page, wall_now),
    )


@st.fragment(run_every=REFRESH_S)
def _look_up(options: Options) -> None:
    plan = read_live("Family codes").plan
    if plan is None:
        return
    wanted = st.text_input(
        "Find a case or a code",
        placeholder="Find a case or a code",
        icon=":material/search:",
        label_visibility="collapsed",
        width=420,
    )
    try:
        codes = api.codes(plan)
    except ServiceError as error:
        say(str(error), "critical")
        return
    if not codes:
        st.html(render("no_plan.html", headline="No cases are booked today", options=options))
        return
    found = [one for one in codes if any(_plain(wanted) in _plain(x) for x in (one.case, one.code))]
    st.html(render("family/codes.html", codes=found, wanted=wanted, options=options))


def _plain(text: str) -> str:
    """As it would be said, so that "k 427" finds K-427."""
    return "".join(filter(str.isalnum, text.casefold()))
