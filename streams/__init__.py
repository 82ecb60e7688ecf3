"""The ways in and out: the Faust app, the HTTP API and the file readers."""
