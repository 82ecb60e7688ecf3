"""The one way to HTML. Every value is escaped, so whatever a user or a feed wrote stays text."""

from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from monitor.board.words import clock, duration

_HERE = Path(__file__).parent
_TEMPLATES = Environment(
    loader=FileSystemLoader(_HERE / "templates"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_TEMPLATES.filters |= {"clock": clock, "duration": duration}

# An emoji would not do: Streamlit fetches its picture from another host.
ICON = (_HERE / "styles" / "icon.svg").read_text(encoding="utf-8")


def render(template: str, **context: object) -> str:
    return _TEMPLATES.get_template(template).render(context)


def stylesheet(*names: str) -> str:
    sheets = ((_HERE / "styles" / f"{name}.css").read_text(encoding="utf-8") for name in names)
    return f"<style>{''.join(sheets)}</style>"
