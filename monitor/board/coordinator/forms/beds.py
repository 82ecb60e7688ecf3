"""The form that releases, occupies and counts a unit's beds."""

from collections.abc import Sequence
from typing import cast

import streamlit as st

from domain.values import UNIT_NAMES, BedUnit
from monitor.board.coordinator.forms.common import (
    DialogContext,
    choice,
    form,
    happened_at,
    submitted,
)
from monitor.board.render import render


def beds_form(dialog: DialogContext) -> None:
    plan, unit = dialog.day.plan, cast(BedUnit, dialog.about)
    beds = next((beds for beds in plan.beds if beds.unit == unit), None)
    occupants = beds.cases if beds else ()
    st.html(render("coordinator/subject.html", name=UNIT_NAMES[unit]))
    occupy, release, count = st.tabs(["Occupy", "Release", "Count"])
    with occupy:
        others = sorted({case.id for case in (*plan.cases, *plan.unplaced)})
        _bed(dialog, "bed.occupied", "Occupy a bed", others)
    with release:
        _bed(dialog, "bed.released", "Release the bed", occupants)
    with count, form("count"):
        occupied = st.number_input("Beds in use now", 0, value=beds.occupied if beds else 0)
        if submitted("Correct the count"):
            dialog.send("beds.counted", None, {"unit": unit, "occupied": occupied})


def _bed(dialog: DialogContext, kind: str, label: str, cases: Sequence[str]) -> None:
    with form(kind):
        case = choice("Whose", cases, "A patient from elsewhere")
        at = happened_at()
        if submitted(label):
            dialog.send(kind, case, {"unit": dialog.about}, at)
