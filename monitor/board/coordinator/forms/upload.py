"""Uploading a list: it is shown first, and booked only on request."""

import datetime as dt

import streamlit as st

from domain.limits import LIST_MB
from monitor.board.client import ServiceError
from monitor.board.coordinator.calls import ListPreview
from monitor.board.coordinator.forms.sheet import Sheet, closing_if_sent
from monitor.board.coordinator.scene import book
from monitor.board.desk import say
from monitor.board.person import my_client
from monitor.board.render import render
from monitor.board.uploads import reading_options


def upload_form(sheet: Sheet) -> None:
    site = sheet.scene.site
    first, second = st.columns([2, 1])
    file = first.file_uploader("A CSV, Excel or JSON file", max_upload_size=LIST_MB)
    tomorrow = sheet.scene.now.date() + dt.timedelta(days=1)
    date = second.date_input("The list is for", tomorrow)
    query = {"date": date.isoformat(), **reading_options()}
    if file is None:
        say("Choose a file to see what would be booked. Nothing is stored until you book it.")
        return
    try:
        path = f"/v1/sites/{site.id}/lists/preview"
        with st.spinner("Reading the file"):
            query["name"] = file.name
            preview = my_client().post(path, ListPreview, file.getvalue(), query)
    except ServiceError as error:
        say(str(error), "critical")
        return
    st.html(render("coordinator/preview.html", preview=preview, date=date, zone=sheet.scene.zone))
    label = "Book the good rows only" if preview.row_errors else "Book the list"
    if st.button(label, type="primary", width="stretch"):
        with closing_if_sent():
            book(site.id, preview.events)
