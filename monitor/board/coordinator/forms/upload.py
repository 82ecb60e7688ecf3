"""Uploading a list: it is shown first, and booked only on request."""

import datetime as dt

import streamlit as st

from monitor.board.client import Query, ServiceError, shared_client
from monitor.board.coordinator.calls import ListPreview
from monitor.board.coordinator.forms.sheet import Sheet, closing_if_sent
from monitor.board.coordinator.scene import book
from monitor.board.desk import say
from monitor.board.render import render

LARGEST_MB = 2
_DATE_ORDERS = {"As the file shows": None, "Day first": True, "Month first": False}


def upload_form(sheet: Sheet) -> None:
    site = sheet.scene.site
    first, second = st.columns([2, 1])
    file = first.file_uploader("A CSV, Excel or JSON file", max_upload_size=LARGEST_MB)
    tomorrow = sheet.scene.now.date() + dt.timedelta(days=1)
    date = second.date_input("The list is for", tomorrow)
    query = {"date": date.isoformat(), **_reading_options()}
    if file is None:
        say("Choose a file to see what would be booked. Nothing is stored until you book it.")
        return
    try:
        path = f"/v1/sites/{site.id}/lists/preview"
        with st.spinner("Reading the file"):
            query["name"] = file.name
            preview = shared_client().post(path, ListPreview, file.getvalue(), query)
    except ServiceError as error:
        say(str(error), "critical")
        return
    st.html(render("coordinator/preview.html", preview=preview, date=date, zone=sheet.scene.zone))
    label = "Book the good rows only" if preview.row_errors else "Book the list"
    if st.button(label, type="primary", width="stretch"):
        with closing_if_sent():
            book(site.id, preview.events)


def _reading_options() -> Query:
    with st.expander("If the file is not read properly"):
        first, second, third = st.columns(3)
        order = first.selectbox("Dates such as 02/03", list(_DATE_ORDERS))
        sheet = second.text_input("Sheet", placeholder="Name or number")
        encoding = third.text_input("Encoding", placeholder="Such as cp1252")
        columns = st.text_area("Columns, one a line", placeholder="room=Theatre No")
    return {
        "day_first": _DATE_ORDERS[order],
        "sheet": sheet or None,
        "encoding": encoding or None,
        "column": [line for line in columns.splitlines() if line.strip()],
    }
