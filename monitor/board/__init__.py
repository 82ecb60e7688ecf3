"""The board: a Streamlit app that is a client of the HTTP API and nothing more."""
