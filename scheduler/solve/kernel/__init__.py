"""The compiled local search. It knows jobs, windows and pools, and no rule by name."""
