"""Helpers that the Week page's sections share. Choices live in the URL, so it can be shared."""

from collections.abc import Mapping
from typing import Any, NoReturn

import streamlit as st

from monitor.board.page_frame import rerun_with_notice
from monitor.board.render import empty_html, render
from monitor.reports.week import wording

LIST, PLAN, FRONT, COMPARE, WHAT_IF = "Waiting list", "Plan", "Trade-offs", "Compare", "What if"


def html(template: str, **context: object) -> str:
    """Render one of the Week page's templates."""
    return render(f"week/{template}.html", words=wording, **context)


def show_empty(title: str, advice: str) -> None:
    st.html(empty_html(title, advice))


def url_choice(name: str, options: Mapping[str, str], default: str | None = None) -> dict[str, Any]:
    """Return the widget arguments that tie its choice to that parameter of the URL."""
    key, asked = f"week-{name}", st.query_params.get(name)
    st.session_state[key] = asked if asked in options else default or next(iter(options))
    return {
        "options": list(options),
        "format_func": options.__getitem__,
        "key": key,
        "on_change": lambda: st.query_params.update({name: st.session_state[key]}),
        "label_visibility": "collapsed",
    }


def go_to(notice: str | None = None, **parameters: str) -> NoReturn:
    """Set URL parameters and redraw the page, which also closes any dialog."""
    st.query_params.update(parameters)
    rerun_with_notice(notice)
