"""The day from each surgeon's side."""
