"""What the pages that people work in share: the header, the links between views, the warnings.

A page calls `open_page` once, and then `show_header` at the top of its one refreshing fragment.
"""

import datetime as dt
from typing import NoReturn

import streamlit as st

from monitor.board.actor import show_actor_field
from monitor.board.connection_status import trouble
from monitor.board.current_user import my_client, rerun_if_auth_changed
from monitor.board.options import Options, current_options
from monitor.board.render import render, stylesheet
from monitor.board.site_snapshot import SiteSnapshot
from monitor.board.streamlit_internals import THEME_PARAMETER, dialog_style

_NOTICE = "notice"


def open_page(view: str, *sheets: str, acts: bool = False) -> Options:
    """Draw the styles and the links, with `view` (a key of `VIEWS`) marked.

    A view that `acts` also gets the field for the actor's name.
    """
    options = current_options()
    st.html(stylesheet("theme", "page", *sheets) + dialog_style(options.theme))
    if options.theme:
        script = render("own_theme.html", theme=options.theme, parameter=THEME_PARAMETER)
        st.html(script, unsafe_allow_javascript=True)
    snapshot = my_client().read(options.site)
    with st.container(horizontal=True, wrap=False):
        st.html(render("page_links.html", view=view, options=options, snapshot=snapshot))
        if acts and not snapshot.person:
            with st.container(width=150):
                show_actor_field()
    return options


def show_header(title: str, drawn_from: SiteSnapshot | None = None) -> SiteSnapshot:
    """Draw the title, the clock and any warning, and return the site's snapshot.

    A page whose body does not refresh passes the snapshot that the body was `drawn_from`. If the
    service was away then, the whole page is drawn again once it is back.
    """
    rerun_if_auth_changed()
    options = current_options()
    snapshot = my_client().read(options.site)
    if drawn_from and not drawn_from.is_current and snapshot.is_current:
        st.rerun()
    wall_now = dt.datetime.now(dt.UTC)
    site = snapshot.site
    st.html(
        render(
            "page_header.html",
            title=title,
            snapshot=snapshot,
            options=options,
            trouble=trouble(snapshot, options, wall_now),
            now=site.local_now if site and site.has_time else None,
        )
    )
    with st.container(key="heartbeat"):
        st.html(render("heartbeat.html", beat=wall_now.timestamp()))
    if site is not None and snapshot.plan is None:
        show_message("The first plan is being worked out. It will appear here by itself.")
    return snapshot


def show_message(text: str, kind: str = "info") -> None:
    """Show an `info`, `done`, `warning` or `critical` notice. It reads no Markdown."""
    st.html(render("notice.html", text=text, kind=kind))


def rerun_with_notice(text: str | None) -> NoReturn:
    """Draw the page again, which closes any dialog, and have `show_notice` say what was done."""
    st.session_state[_NOTICE] = text
    st.rerun()


def show_notice() -> None:
    with st.container():
        if text := st.session_state.pop(_NOTICE, None):
            show_message(text, "done")
