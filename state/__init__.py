"""The event log, its store, and the fold that turns it into the day as it stands."""
