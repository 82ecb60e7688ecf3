"""The Messages page: each feed's state, and its latest messages."""

import streamlit as st

from domain.messages import PROBLEMS, MessageList
from monitor.board.current_user import my_client
from monitor.board.options import Options
from monitor.board.page_frame import open_page, show_header, show_message
from monitor.board.render import render
from monitor.board.search_field import search_field
from monitor.client import Query, ServiceError

REFRESH_S = 2.0
SHOWN = 200
FEED_NAMES = {"hl7": "HL7", "fhir": "FHIR", "events": "Events", "kafka": "Kafka", "lists": "Lists"}


def messages() -> None:
    _show(open_page("messages", "messages/messages"))


@st.fragment(run_every=REFRESH_S)
def _show(options: Options) -> None:
    site = show_header("Messages").site
    if site is None:
        return
    feeds = st.container()
    with st.container(horizontal=True, vertical_alignment="center"):
        case = search_field("Case id", "Case id", 240, in_url_as="case")
        only_problems = st.toggle("Only refused and failed", key="problems", bind="query-params")
    feed = st.query_params.get("feed") or None
    query: Query = {
        "feed": feed,
        "case": case or None,
        "outcome": list(PROBLEMS) if only_problems else None,
        "limit": SHOWN,
    }
    try:
        found = my_client().poll(f"/v1/sites/{site.id}/messages", MessageList, query)
    except ServiceError as error:
        show_message(str(error), "critical")
        return
    # Messages are timed by the wall clock, which the date in an event clock's header is not.
    today = site.now.date() if site.clock == "wall" else None
    context = {"names": FEED_NAMES, "options": options, "today": today}
    feeds.html(render("messages/feeds.html", feeds=found.feeds, chosen=feed, **context))
    st.html(
        render("messages/list.html", found=found, is_cut=len(found.messages) == SHOWN, **context)
    )
