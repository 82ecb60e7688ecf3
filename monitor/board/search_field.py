"""The field by which a page's rows are searched."""

import streamlit as st


def search_field(label: str, placeholder: str, width: int, in_url_as: str | None = None) -> str:
    """Draw the field and return its text, which is kept in the URL if a parameter is named."""
    return st.text_input(
        label,
        placeholder=placeholder,
        icon=":material/search:",
        key=in_url_as,
        bind="query-params" if in_url_as else None,
        label_visibility="collapsed",
        width=width,
    ).strip()
