"""The script that Streamlit runs. Each view is a page."""

import streamlit as st

from monitor.board.render import ICON
from monitor.board.wall.page import wall

PAGES = [st.Page(wall, title="Theatreflow", default=True)]

st.set_page_config(page_icon=ICON, layout="wide")
st.navigation(PAGES, position="hidden").run()
