"""The coordinator's view: everything that a hospital with no feed needs to run its day."""
