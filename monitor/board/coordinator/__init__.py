"""The coordinator's view, from which a whole day can be run by hand."""
