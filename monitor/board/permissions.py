"""Chooses which views a person is shown. The API checks every call again."""

from urllib.parse import urlencode

import streamlit as st

from monitor.board.current_user import my_client, remember_auth, rerun_if_auth_changed
from monitor.board.family.page import family
from monitor.board.live import REFRESH_S
from monitor.board.options import FOR_COORDINATORS, current_options
from monitor.board.render import empty_html, stylesheet
from monitor.board.streamlit_internals import Page


def show_if_allowed(page: Page) -> None:
    """Run the page, or show why this person cannot have it."""
    auth, options = remember_auth(), current_options()
    if auth is None or not auth.token_required:
        return page.run()
    if auth.caller is None:
        back = urlencode({"next": f"/{page.url_path}{options.link()}"})
        return _show_refusal("This screen has been signed out", "Sign in", f"./sign-in?{back}")
    roles = auth.caller.roles
    if set(roles.values()) == {"family"} or roles.get(options.site or "") == "family":
        return family()
    if page.url_path in FOR_COORDINATORS:
        snapshot = my_client().read(options.site)
        # Until the site is known, so that the view cannot start with the wrong rights.
        if snapshot.site is None and not snapshot.sites:
            return _show_refusal("Waiting for the service", "Try again", options.link())
        if snapshot.site and not snapshot.may_act:
            return _show_refusal(
                "This view is for coordinators", "See the wall", f"./{options.link()}"
            )
    return page.run()


def _show_refusal(headline: str, action: str, link: str) -> None:
    st.html(stylesheet("theme", "page"))
    st.html(empty_html(headline, links={action: link}))
    st.fragment(rerun_if_auth_changed, run_every=REFRESH_S)()
