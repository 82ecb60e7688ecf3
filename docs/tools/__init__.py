"""Builds the manual's site, and refreshes the output and pictures on its pages."""
