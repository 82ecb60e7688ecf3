"""The wall as a Streamlit page."""

import streamlit as st

from monitor.board.live import show_live
from monitor.board.render import stylesheet
from monitor.board.wall.view import wall_html


def wall() -> None:
    st.html(
        stylesheet("theme", "frame", "wall/lanes", "wall/sessions", "wall/panels", "wall/handheld")
    )
    show_live(lambda client, options, now: wall_html(client.read(options.site), options, now))
