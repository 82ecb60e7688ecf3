"""The waiting room's screen, and the staff's list of its codes."""

import contextlib
import datetime as dt

import streamlit as st

from monitor.board.caching_client import CachingClient
from monitor.board.connection_status import GRACE_PERIOD
from monitor.board.family import api
from monitor.board.live import REFRESH_S, show_live
from monitor.board.options import Options
from monitor.board.page_frame import open_page, show_header, show_message
from monitor.board.render import empty_html, render, stylesheet
from monitor.board.search_field import search_field
from monitor.board.wall.paging import page_to_show, paginate
from monitor.client import ServiceError

CODES_PER_PAGE = 60


def family() -> None:
    st.html(stylesheet("theme", "frame", "family/stages", "family/room"))
    show_live(_waiting_room)


def family_codes() -> None:
    _look_up(open_page("family-codes", "family/stages", "family/codes"))


def _waiting_room(client: CachingClient, options: Options, wall_now: dt.datetime) -> str:
    """Render the screen from the family route alone. If that fails, its last answer stands."""
    sites = _sites(client)
    site_id = next((site for site in sites if options.site in (None, site)), None)
    if site_id:
        with contextlib.suppress(ServiceError):
            st.session_state["room"] = (
                wall_now,
                api.waiting_room(client, site_id, options.quiet_min),
            )
    heard_at, room = st.session_state.setdefault("room", (wall_now, None))
    pages = paginate(list(room.patients) if room else [], CODES_PER_PAGE)
    is_misaddressed = bool(sites) and site_id is None
    is_unheard = wall_now - heard_at >= GRACE_PERIOD and not is_misaddressed
    return render(
        "family/room.html",
        theme=options.theme,
        is_misaddressed=is_misaddressed,
        is_known=room is not None,
        is_stale=is_unheard or (room is not None and room.stale),
        pages=pages,
        page=page_to_show(len(pages), options.page, wall_now),
    )


def _sites(client: CachingClient) -> list[str]:
    auth = client.auth()
    if auth and auth.caller:
        return list(auth.caller.roles)
    return [site.id for site in client.read(None).sites]


@st.fragment(run_every=REFRESH_S)
def _look_up(options: Options) -> None:
    plan = show_header("Family codes").plan
    if plan is None:
        return
    wanted = search_field("Find a case or a code", "Find a case or a code", 420)
    try:
        codes = api.codes(plan)
    except ServiceError as error:
        show_message(str(error), "critical")
        return
    if not codes:
        hint = "They appear here once a coordinator or a hospital system has booked them."
        st.html(empty_html("No cases are booked today", hint))
        return
    # A made id says nothing of the patient, so each has its initials and operation beside it.
    about = {
        case.id: " · ".join(filter(None, (case.initials, case.procedure, case.booked_surgeon)))
        for case in (*plan.cases, *plan.unplaced)
    }
    found = [
        one
        for one in codes
        if any(_plain(wanted) in _plain(x) for x in (one.case, one.code, about.get(one.case, "")))
    ]
    st.html(render("family/codes.html", codes=found, about=about, wanted=wanted, options=options))


def _plain(text: str) -> str:
    """Reduce text to its letters and digits, so that "k 427" finds K-427."""
    return "".join(filter(str.isalnum, text.casefold()))
