"""Starts the board's server: Streamlit, behind the middleware that signs people in."""

import contextlib
import os
from pathlib import Path

import streamlit as st
from starlette.middleware import Middleware

from monitor.board.auth_middleware import AuthMiddleware
from monitor.board.launch import this_launch
from monitor.board.sign_in import ROUTES
from monitor.board.streamlit_internals import deliver_every_run, disable_address_lookups

NICENESS = 5
"""The process's priority: below re-planning, and above the search."""

os.nice(NICENESS)
disable_address_lookups()
deliver_every_run()
auth = Middleware(AuthMiddleware, host=this_launch().host)
server = st.App(Path(__file__).with_name("app.py"), routes=ROUTES, middleware=[auth])
with contextlib.suppress(KeyboardInterrupt):
    server.run(config=this_launch().streamlit_options())
