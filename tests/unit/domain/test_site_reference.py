"""The pages on the site file, cases and events keep up with the models that they describe."""

import datetime as dt
import re
import tomllib

from domain.case import Case
from domain.events import EVENT_TYPES
from domain.site import Site
from tests.support.paths import ROOT

DOCS = ROOT / "docs"
PAGES = "".join((DOCS / name).read_text(encoding="utf-8") for name in ("site.md", "cases.md"))


def examples(language):
    return "\n".join(re.findall(rf"```{language}\n(.*?)```", PAGES, re.DOTALL))


def test_every_table_of_the_site_file_and_every_key_of_a_case_is_named():
    code = " ".join(found[0] for found in re.finditer(r"```.*?```|`.+?`", PAGES, re.DOTALL))
    named = set(re.findall(r"\w+", code))
    assert {*Site.model_fields, *Case.model_fields} - named == set()


def test_every_event_type_has_a_row():
    page = (DOCS / "events.md").read_text(encoding="utf-8").partition("## Types")[2]
    first_cells = " ".join(re.findall(r"^\| (.+?) \|", page.partition("\n## ")[0], re.MULTILINE))
    assert set(re.findall(r"`(.+?)`", first_cells)) == set(EVENT_TYPES)


def test_the_examples_make_one_site_that_behaves_as_the_page_says():
    site = Site.model_validate(tomllib.loads(examples("toml")))
    thursday, friday = dt.date(2027, 3, 4), dt.date(2027, 3, 5)
    closes = [
        site.clock(site.opening(room, date).close)
        for room in site.rooms
        for date in (thursday, friday)
    ]
    assert closes == ["19:00", "13:00", "17:00", "15:00"]
    assert site.urgency == {"immediate": 15, "urgent": 90, "expedited": 360, "same-day": 600}


def test_the_example_case_is_valid():
    assert Case.model_validate_json(examples("json")).allowed_surgeons == ("ORTH-1", "ORTH-2")
