"""Renders the board's templates. Every value is escaped, so users' text stays text."""

from collections.abc import Mapping
from pathlib import Path

from jinja2 import ChoiceLoader, Environment, FileSystemLoader, PrefixLoader, StrictUndefined

from domain.values import UNIT_NAMES
from domain.wording import counted, day_name
from monitor.board import formatting
from monitor.board.options import FOR_COORDINATORS, VIEWS
from monitor.board.streamlit_internals import STYLES

_HERE = Path(__file__).parent
_OF_PAGES = {path.parent.name: FileSystemLoader(path) for path in _HERE.glob("*/templates")}
_TEMPLATES = Environment(
    loader=ChoiceLoader([FileSystemLoader(_HERE / "templates"), PrefixLoader(_OF_PAGES)]),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_FILTERS = (
    counted,
    day_name,
    formatting.clock,
    formatting.day_and_clock,
    formatting.duration,
    formatting.long_date,
    formatting.notable,
    formatting.other_day,
    formatting.percent,
    formatting.unplaced_status,
    formatting.width_in_digits,
)
_TEMPLATES.filters |= {function.__name__: function for function in _FILTERS}
_TEMPLATES.globals |= {
    "ACTIVITIES": formatting.ACTIVITIES,
    "UNIT_NAMES": UNIT_NAMES,
    "VIEWS": VIEWS,
    "FOR_COORDINATORS": FOR_COORDINATORS,
}

# An emoji would not do: Streamlit fetches its picture from another host.
ICON = (_HERE / "styles" / "icon.svg").read_text(encoding="utf-8")


def render(template: str, **context: object) -> str:
    """Render a template. "beds/units.html" names units.html in beds/templates."""
    return _TEMPLATES.get_template(template).render(context)


def empty_html(title: str, advice: str = "", links: Mapping[str, str] | None = None) -> str:
    """Render the message of a page that has nothing to show. `links` are by their labels."""
    return render("empty.html", title=title, advice=advice, links=links)


def stylesheet(*names: str) -> str:
    """Return the named sheets as one style element. "beds/beds" names beds/styles/beds.css."""
    paths = (_HERE / name.parent / "styles" / f"{name.name}.css" for name in map(Path, names))
    sheets = (path.read_text(encoding="utf-8") for path in paths)
    return f"<style>{''.join(sheets)}{''.join(STYLES.get(name, '') for name in names)}</style>"
