"""The generated reference pages describe everything, in the form in which users write it."""

import re

import pytest

from docs.tools.pages import DOCS
from docs.tools.reference import GENERATORS, reference_page


def rows(page):
    """Each table row's cells by heading, for the tables whose rows are named in code."""
    for lines in re.findall(r"(?:^\|.*\n)+", reference_page(page), re.MULTILINE):
        headings, _, *body = (line[2:-2].split(" | ") for line in lines.splitlines())
        yield from (dict(zip(headings, row, strict=True)) for row in body if row[0][0] == "`")


def row(page, name):
    return next(one for one in rows(page) if f"`{name}`" in one.values())


def test_each_stub_has_a_generator():
    assert {path.name for path in (DOCS / "reference").iterdir()} == GENERATORS.keys()


@pytest.mark.parametrize("page", sorted(GENERATORS.keys() - {"python.md"}))
def test_everything_has_a_description(page):
    found = list(rows(page))
    assert len(found) > 20
    assert [one for one in found if not one.get("Meaning")] == []


def test_values_are_shown_as_users_write_them():
    assert row("site-file.md", "close")["Default"] == '`"16:30"`'
    assert row("site-file.md", "rooms")["Type"] == "list of [rooms](#rooms)"
    assert row("site-file.md", "timezone")["Default"] == "required"
    assert row("events.md", "case.delayed")["Data"] == "[Delay](#delay)"
    assert row("commands.md", "--speed TIMES")["Default"] == "`30`"
    assert row("metrics.md", "theatreflow_events_total")["Labels"] == "`site`, `type`, `outcome`"


def test_a_route_has_the_roles_of_its_method():
    page = reference_page("routes.md")
    roles = dict(re.findall(r"^### (\w+) …/events$.*?^Roles: (.*?)\.", page, re.M | re.S))
    assert roles == {"POST": "publisher, coordinator", "GET": "publisher, viewer, coordinator"}
