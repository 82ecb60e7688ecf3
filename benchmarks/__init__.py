"""Measurements of speed and quality. Run them on a quiet machine, with `make bench`."""
