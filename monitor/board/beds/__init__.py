"""The day from each bed unit's side."""
