"""The entry points: the command line, the HTTP API, the service, and `files` for programs."""
