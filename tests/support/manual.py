"""Follows a tested page of the manual as its reader would."""

from docs.tools.pages import Command, File, steps
from docs.tools.scenes import SCENES
from docs.tools.terminal import new_terminal


def follow(page, board=None):
    """Checks each command's output. Given a browser, it also does what leads to each picture."""
    with new_terminal() as terminal:
        for step in steps(page):
            if isinstance(step, File):
                terminal.save(step)
            elif isinstance(step, Command):
                printed = terminal.run(step.line)
                assert step.shows(printed), f"See `make pictures`.\n$ {step.line}\n{printed}"
            elif board:
                SCENES[step.name](board, terminal)
