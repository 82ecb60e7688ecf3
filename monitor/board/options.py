"""View settings. They live in the URL, so a screen keeps them through reloads and restarts."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, Self
from urllib.parse import urlencode

import streamlit as st

THEMES = ("light", "dark")
LONGEST_ACTOR = 40
VIEWS = {
    "": "Wall",
    "coordinator": "Coordinator",
    "decisions": "Decisions",
    "surgeons": "Surgeons",
    "beds": "Beds",
    "tomorrow": "Tomorrow",
    "week": "Week",
    "review": "Review",
    "family-codes": "Families",
    "messages": "Messages",
}
"""Each view's name, by its path."""
FOR_COORDINATORS = ("coordinator", "decisions")


@dataclass(frozen=True)
class Options:
    site: str | None = None
    """Default: the service's first."""
    theme: str | None = None
    """Default: the device's own."""
    page: int | None = None
    """Default: each in turn."""
    quiet_min: int | None = None
    """How long the feed may be silent. Default: by the site's kind of clock."""
    actor: str | None = None
    """Who is at the screen."""

    @classmethod
    def from_query(cls, query: Mapping[str, str]) -> Self:
        """Read the settings. A bad value gets its default, as a wall has nobody to tell."""
        theme = query.get("theme", "").lower()
        return cls(
            site=query.get("site") or None,
            theme=theme if theme in THEMES else None,
            page=_positive(query.get("page", "")),
            quiet_min=_positive(query.get("quiet_min", "")),
            actor=" ".join(query.get("actor", "").split())[:LONGEST_ACTOR] or None,
        )

    def link(self, **changes: Any) -> str:
        """Return a query string with these settings, and the changes."""
        settings = asdict(replace(self, **changes))
        return "?" + urlencode({key: value for key, value in settings.items() if value})


def current_options() -> Options:
    """Return the settings in this screen's URL."""
    return Options.from_query(st.query_params.to_dict())


def _positive(text: str) -> int | None:
    return int(text) or None if text.isdecimal() and len(text) <= 6 else None
