"""Shows the waiting list, with dialogs to upload to it and to remove a case."""

import datetime as dt
from collections import Counter

import streamlit as st

from domain.limits import LIST_MB
from domain.waiting import ListEntry, ListStatus
from monitor.board.formatting import counting_order
from monitor.board.page_frame import show_message
from monitor.board.search_field import search_field
from monitor.board.uploads import reading_options, show_bad_rows, show_refusal
from monitor.board.week.api import SiteWeeks
from monitor.board.week.controls import go_to, html, show_empty
from monitor.client import ServiceError

STATUSES: dict[ListStatus, str] = {
    "returned": "Came back",
    "cancelled": "Cancelled",
    "waiting": "Waiting",
    "booked": "Booked",
    "started": "Started or done",
}
"""The label of each status, in the order in which they need someone's attention."""
_ADD, _REPLACE = "Add to the list", "Replace the list"


def show_list(weeks: SiteWeeks) -> None:
    entries = sorted(weeks.entries(), key=_sort_key)
    with st.container(horizontal=True, vertical_alignment="center"):
        if weeks.may_act:
            if st.button(
                "Upload a list",
                icon=":material/upload:",
                type="secondary" if entries else "primary",
            ):
                _upload_dialog(weeks)
            if entries and st.button("Remove a case", icon=":material/delete:"):
                _removal_dialog(weeks, [e.case.id for e in entries if e.status != "booked"])
        if entries:
            st.space("stretch")
            search = search_field("Find", "Case, surgeon or procedure", 280)
    if not entries:
        advice = "Upload a CSV, Excel or JSON file that has an id and a duration for each case."
        who = "A coordinator can upload one here."
        show_empty("There is no waiting list yet", advice if weeks.may_act else who)
        return
    counts = Counter(entry.status for entry in entries)
    found = [entry for entry in entries if search.casefold() in _search_text(entry)]
    today = weeks.site.local_now.date()
    st.html(html("list", counts=counts, entries=found, labels=STATUSES, today=today))


@st.dialog("Upload a waiting list", width="large")
def _upload_dialog(weeks: SiteWeeks) -> None:
    first, second = st.columns([3, 1])
    file = first.file_uploader("A CSV, Excel or JSON file", max_upload_size=LIST_MB)
    action = second.radio("Its cases", (_ADD, _REPLACE))
    query = {**reading_options(), "skip_bad_rows": True}
    if file is None:
        show_message("Choose a file to see what it holds. Nothing is stored until you say so.")
        return
    query["name"] = file.name
    try:
        with st.spinner("Reading the file"):
            change = weeks.put(file.getvalue(), action == _REPLACE, {**query, "dry_run": True})
        advice = "These rows would be left out. Mend the file and choose it again, or go on."
        show_bad_rows(advice, change.row_faults)
        entries = [ListEntry(case=case) for case in change.cases]
        st.html(html("preview", change=change, entries=entries))
        label = f"{action}, without the bad rows" if change.row_errors else action
        if st.button(label, type="primary", width="stretch"):
            done = weeks.put(file.getvalue(), action == _REPLACE, query)
            go_to(f"{done.added} added, {done.updated} updated and {done.removed} removed.")
    except ServiceError as error:
        show_refusal(error)


@st.dialog("Remove a case")
def _removal_dialog(weeks: SiteWeeks, ids: list[str]) -> None:
    case = st.selectbox("Case", sorted(ids, key=counting_order), None, placeholder="Its id")
    show_message("A booked case is not offered: cancel its booking first.")
    if st.button("Take it off the list", type="primary", width="stretch", disabled=case is None):
        try:
            weeks.remove(case or "")
        except ServiceError as error:
            show_message(str(error), "critical")
        else:
            go_to(f"{case} is off the list.")


def _sort_key(entry: ListEntry) -> tuple[object, ...]:
    case = entry.case
    due = case.due_date or dt.date.max
    return list(STATUSES).index(entry.status), -case.priority, due, counting_order(case.id)


def _search_text(entry: ListEntry) -> str:
    case = entry.case
    parts = (case.id, case.procedure, case.service, *case.allowed_surgeons, STATUSES[entry.status])
    return " ".join(filter(None, parts)).casefold()
