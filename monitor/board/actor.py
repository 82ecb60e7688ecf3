"""The name of the person who is acting, and the envelope that records it on an event."""

import datetime as dt
from typing import Any

import streamlit as st

from monitor.board.current_user import my_client
from monitor.board.options import LONGEST_ACTOR, current_options
from monitor.client import SiteInfo

SOURCE = "board"
NO_ACTOR_MESSAGE = (
    "Enter your initials or staff id at the top first: every action records who took it."
)


def show_actor_field() -> None:
    """Draw the field that names the actor. Its value is in the URL, so a reload keeps it."""
    st.text_input(
        "Acting as",
        key="actor",
        bind="query-params",
        max_chars=LONGEST_ACTOR,
        placeholder="Your initials or id",
        icon=":material/person:",
        label_visibility="collapsed",
    )


def current_actor() -> str | None:
    """Return who is signed in or, on a service with no tokens, the name that was typed."""
    auth = my_client().auth()
    if auth and auth.caller:
        return auth.caller.name
    return current_options().actor


def with_envelope(
    event: dict[str, Any], event_id: str, site: SiteInfo, actor: str, at: dt.datetime | None = None
) -> dict[str, Any]:
    """Return the event with its envelope. An action sent twice with one id counts once."""
    time = (at or site.now).isoformat()
    return {**event, "id": event_id, "source": SOURCE, "time": time, "actor": actor}
