"""One module a command, each with a function of its own name. The command line finds them here.

A module whose name starts with an underscore is not a command. Heavy imports belong inside the
function, so that `--help` stays quick.
"""
