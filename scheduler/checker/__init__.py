"""Verifying a published plan against the day, by code that the solvers never run."""
