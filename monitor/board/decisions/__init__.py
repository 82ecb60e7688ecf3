"""The Decisions view: options for emergencies, proposals, and what-ifs."""
