"""Trying out decisions before anyone makes them: what-ifs, options and proposals."""
