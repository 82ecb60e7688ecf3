"""Everything that relies on what Streamlit does not document: its markup, fonts, paths and modules.

Streamlit is pinned to the version on which tests/e2e/test_streamlit_internals.py has passed.
"""

import re

from streamlit import net_util
from streamlit.delta_generator import DeltaGenerator
from streamlit.navigation.page import StreamlitPage
from streamlit.runtime.app_session import AppSession, AppSessionState
from streamlit.runtime.scriptrunner import RerunData

Container = DeltaGenerator
Page = StreamlitPage

PUBLIC_PATHS = ("/static/", "/favicon", "/_stcore/health")
"""Where Streamlit serves what holds none of a site's data."""
SUBMIT_BUTTON = "[kind$=FormSubmit], [role=dialog] [kind=primary]"
THEME_PARAMETER = "embed_options"
"""Widgets follow the device's theme, unless this is in the address as the page loads."""

# Streamlit would dim the page during a refresh, and lay its own header over it.
_UNDIMMED = """
[data-testid="stElementContainer"] { opacity: 1 !important; transition: none !important; }
[data-testid="stHeader"] { display: none !important; }
"""
_NO_HINTS = '[data-testid="InputInstructions"] { display: none; }'

STYLES = {
    "theme": ':root { --text-font: "Source Sans"; --icon-font: "Material Symbols Rounded"; }',
    "frame": _UNDIMMED + '[data-testid="stDialog"] { display: none !important; }',
    "page": _UNDIMMED
    + """
[data-testid="stMainBlockContainer"] { max-width: 120rem; padding: 0.75rem min(1.25rem, 3vw) 3rem; }
[data-testid="stElementContainer"]:has(> .stHtml > script:only-child) { display: none; }
[data-testid="stLayoutWrapper"]:has(> .st-key-heartbeat) { position: absolute; }
[data-testid="stMarkdownContainer"] code { all: unset; }
[role="tab"][aria-selected="true"], [data-testid="stButtonGroup"] [aria-checked="true"] {
  color: light-dark(#0a5f57, #4fd6c3) !important;
}
""",
    "coordinator/forms": _NO_HINTS
    + """
[data-testid="stDialog"] :is(button[kind], [role="tab"], [data-testid="stButtonGroup"] button) {
  min-height: 2.75rem;
}
[data-testid="stDialog"] [role="tab"] { padding: 0 0.6rem; }
[data-testid="stDialog"] [role="tab"] p { font-size: 1rem; font-weight: 600; }
""",
    "decisions/decisions": """
[data-testid="stLayoutWrapper"]:has(> .st-key-outcome) { position: absolute; }
.stButton button { min-height: 2.75rem; }
/* On a phone a proposal's buttons go under its words. */
@media (max-width: 40rem) {
  div:has(> div > div > .page.proposal) { flex-wrap: wrap !important; }
  div:has(> div > .page.proposal) { flex: 1 0 100% !important; }
}
""",
    "family/room": '[data-testid="stSkipToContent"] { display: none; }',
    # The arrows beside the date keep their labels for screen readers alone.
    "review/review": """
[class*="st-key-chevron_"] [data-testid="stMarkdownContainer"] {
  position: absolute;
  clip-path: inset(50%);
}
""",
    "week/week": _NO_HINTS,
}
"""The rules for Streamlit's own elements that go with each of the board's stylesheets."""


def dialog_style(theme: str | None) -> str:
    """Return the style for a dialog, which is outside the page and does not inherit its theme."""
    return f'<style>[data-testid="stDialog"] {{ color-scheme: {theme or "light dark"}; }}</style>'


def plain_label(text: str) -> str:
    """Return a widget label that shows the text as it is, although labels are read as Markdown.

    Backslashes would not stop links or emoji. So it is a code span, which `STYLES` makes plain.
    """
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence} {' '.join(text.split())} {fence}"


def disable_address_lookups() -> None:
    """Stop Streamlit from looking up this machine's addresses, one of them at a public service."""
    for look_up in (net_util.get_external_ip, net_util.get_internal_ip):
        setattr(net_util, look_up.__name__, lambda: None)


def deliver_every_run() -> None:
    """Stop Streamlit from dropping a run's output when a refresh comes right after it.

    On a busy machine a screen would otherwise stay as it was, or keep a dialog that has closed.
    """
    clear_queue, create_runner = AppSession._clear_queue, AppSession._create_scriptrunner

    def keep_fragments_output(session: AppSession, fragment_ids: list[str] | None = None) -> None:
        clear_queue(session, None if fragment_ids is None else [])

    def create_after_last_runners_output(session: AppSession, rerun: RerunData) -> None:
        # Output of a runner that has been replaced is ignored, and some may be on the event loop.
        ended = session._scriptrunner

        def create() -> None:
            if session._state == AppSessionState.SHUTDOWN_REQUESTED:
                return
            if (runner := session._scriptrunner) is None or runner is ended:
                create_runner(session, rerun)
            elif not runner.request_rerun(rerun):
                create_after_last_runners_output(session, rerun)

        if ended is None:
            create()
        else:
            session._call_soon_on_event_loop(create)

    setattr(AppSession, clear_queue.__name__, keep_fragments_output)
    setattr(AppSession, create_runner.__name__, create_after_last_runners_output)
