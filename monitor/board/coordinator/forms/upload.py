"""The form that previews an uploaded list, and books it on request."""

import datetime as dt
from typing import Any

import streamlit as st
from pydantic import BaseModel

from domain.case import Case
from domain.limits import LIST_MB
from domain.row_faults import RowFault
from domain.sessions import Session
from monitor.board.coordinator.context import book
from monitor.board.coordinator.forms.common import DialogContext, closing_if_sent
from monitor.board.current_user import my_client
from monitor.board.page_frame import show_message
from monitor.board.render import render
from monitor.board.uploads import reading_options, show_bad_rows, show_refusal
from monitor.client import ServiceError


class _Preview(BaseModel, frozen=True):
    cases: tuple[Case, ...]
    cancelled: tuple[str, ...]
    ignored_columns: tuple[str, ...]
    assumptions: tuple[str, ...]
    row_errors: tuple[str, ...]
    events: tuple[dict[str, Any], ...]
    sessions: tuple[Session, ...]
    undated: int
    row_faults: tuple[RowFault, ...]


def upload_form(dialog: DialogContext) -> None:
    site = dialog.day.site
    first, second = st.columns([2, 1])
    file = first.file_uploader("A CSV, Excel or JSON file", max_upload_size=LIST_MB)
    date = second.date_input("The list is for", None)
    second.caption("If empty: as the file says, or else tomorrow.")
    hospital = first.text_input("Hospital, if the file covers several")
    query = {**reading_options(), "hospital": hospital or None}
    if file is None:
        show_message(
            "Choose a file to see what would be booked. Nothing is stored until you book it."
        )
        return

    def read(date: dt.date | None) -> _Preview:
        asked = {**query, "name": file.name, "date": date.isoformat() if date else None}
        path = f"/v1/sites/{site.id}/lists/preview"
        return my_client().post(path, _Preview, file.getvalue(), asked)

    try:
        with st.spinner("Reading the file"):
            preview = read(date)
            if preview.undated and date is None:
                preview = read(dialog.day.now.date() + dt.timedelta(days=1))
    except ServiceError as error:
        show_refusal(error)
        return
    advice = "These rows would be left out. Mend the file and choose it again, or book the rest."
    show_bad_rows(advice, preview.row_faults)
    dates = sorted({case.date for case in preview.cases if case.date})
    st.html(render("coordinator/preview.html", preview=preview, dates=dates, zone=dialog.day.zone))
    label = "Book the good rows only" if preview.row_errors else "Book the list"
    if st.button(label, type="primary", width="stretch"):
        with closing_if_sent():
            book(site.id, preview.events)
