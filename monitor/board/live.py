"""Refreshes a full-screen view every second, and warns when the refreshes stop."""

import datetime as dt
from collections.abc import Callable

import streamlit as st

from monitor.board.caching_client import CachingClient
from monitor.board.current_user import my_client, rerun_if_auth_changed
from monitor.board.options import Options, current_options
from monitor.board.render import render

REFRESH_S = 1.0

View = Callable[[CachingClient, Options, dt.datetime], str]
"""A function from the person's client, the URL's settings and the wall clock to HTML."""


@st.fragment(run_every=REFRESH_S)
def show_live(view: View) -> None:
    rerun_if_auth_changed()
    options = current_options()
    wall_now = dt.datetime.now(dt.UTC)
    # The browser leaves HTML alone while it stays the same, so the view holds no running seconds.
    st.html(view(my_client(), options, wall_now))
    # This part is new every time. Left unreplaced, its own CSS brings up the warning: that needs
    # no script and no server, and so works however the connection was lost.
    st.html(render("heartbeat.html", beat=wall_now.timestamp()))
