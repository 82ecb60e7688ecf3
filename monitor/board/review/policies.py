"""Shows the simulator's comparison of policies, from an upload or the bundled example."""

import base64
from pathlib import Path

import streamlit as st
from pydantic import ValidationError

from domain.comparison import Comparison, format_figure
from domain.errors import faults
from monitor.board.page_frame import show_message
from monitor.board.render import render
from monitor.reports.comparison_chart import comparison_chart

EXAMPLE = Path(__file__).with_name("example_comparison.json")
"""The result of `theatreflow simulate --rooms 8 --days 20 --budget 0.001 --json`."""
_LARGEST_MB = 20


def show_policies() -> None:
    with st.expander("Show a result of your own"):
        label = "From `theatreflow simulate --json > result.json`"
        upload = st.file_uploader(label, type="json", max_upload_size=_LARGEST_MB)
    try:
        comparison = Comparison.model_validate_json(
            upload.getvalue() if upload else EXAMPLE.read_bytes()
        )
    except ValidationError as error:
        cause = faults(error, Comparison)[0]
        show_message(
            f'This is not a result of "theatreflow simulate --json" ({cause}).', "critical"
        )
        return
    st.html(
        render(
            "review/policies.html",
            comparison=comparison,
            is_example=upload is None,
            measures=comparison.measures,
            figure=format_figure,
            chart=base64.b64encode(comparison_chart(comparison).encode()).decode(),
        )
    )
