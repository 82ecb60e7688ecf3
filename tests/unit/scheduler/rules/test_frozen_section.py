import re
from pathlib import Path

import pytest

from domain.errors import InputError
from scheduler import validate_site
from scheduler.rules import frozen_section
from tests.support.days import best, broken_rules, case, day, edited, site, starts

LAB = {"frozen_section": {"lab_open": "09:00", "lab_close": "11:00"}}


def test_a_frozen_section_waits_for_the_lab():
    today = day(site(2, rules=LAB), case("A", tags=["frozen-section"]), case("B", 90))
    plan = best(today)
    assert starts(plan) == {"A": "09:00", "B": "08:00"}
    assert broken_rules(today, edited(plan, "A", "10:30")) == {"frozen_section"}


def test_the_reason_and_the_remedy_come_from_the_rule():
    plan = best(day(site(1, rules=LAB), case("A", 150, tags=["frozen-section"], earliest="09:00")))
    assert plan.unplaced[0].reason == (
        "The pathology lab would be closed. It needs the lab open for 30 min more."
    )


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"frozen_sections": {}}, 'Did you mean "frozen_section"?'),
        ({"frozen_section": {"lab_open": "09:00"}}, "rules.frozen_section.lab_close: is required"),
    ],
)
def test_a_rules_settings_are_checked_with_the_site(rules, message):
    with pytest.raises(InputError, match=re.escape(message)):
        validate_site(site(1, rules=rules))


def test_the_manual_shows_this_rule_as_it_is():
    source = Path(frozen_section.__file__)
    assert source.read_text() in (source.parents[2] / "docs" / "adding-a-rule.md").read_text()
