"""The families' waiting room, and where staff look up its codes."""
