"""Reads a tested page of the manual as steps: files to save, commands to run and pictures.

A page is tested if it has the comment `<!-- tested -->`, or `<!-- tested after OTHER.md -->` to
begin with the files of another page. A code block with `title="NAME"` is a file, and a `console`
block holds commands after `$ `, each with its output. In that output, `...` stands for any text.
"""

import doctest
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1]

_MARK = re.compile(r"^<!-- tested(?: after (\S+))? -->$", re.MULTILINE)
_BLOCK_OR_PICTURE = re.compile(
    r"^```(?P<info>[^\n]*)\n(?P<body>.*?)^```$|^!\[[^\]]*\]\(images/(?P<picture>[^)]+)\)",
    re.MULTILINE | re.DOTALL,
)
_COMMAND = re.compile(r"^\$ (?P<line>(?:.*\\\n)*.*)\n(?P<output>(?:(?!\$ ).*\n)*)", re.MULTILINE)


@dataclass(frozen=True)
class File:
    name: str
    text: str


@dataclass(frozen=True)
class Command:
    line: str
    output: str
    span: tuple[int, int]
    """Where the output is in the page's text."""

    def shows(self, printed: str) -> bool:
        """Return whether the page's output is true to what was printed."""
        return doctest.OutputChecker().check_output(
            tidied(self.output), tidied(printed), doctest.ELLIPSIS
        )


@dataclass(frozen=True)
class Picture:
    name: str


def tested_pages() -> list[Path]:
    return [page for page in sorted(DOCS.glob("*.md")) if _MARK.search(page.read_text("utf-8"))]


def steps(page: Path) -> Iterator[File | Command | Picture]:
    """Yield the page's steps from top to bottom."""
    text = page.read_text("utf-8")
    if (mark := _MARK.search(text)) and mark[1]:
        yield from (step for step in steps(page.with_name(mark[1])) if isinstance(step, File))
    for found in _BLOCK_OR_PICTURE.finditer(text):
        if found["picture"]:
            yield Picture(found["picture"])
        elif title := re.search(r'title="(.+?)"', found["info"]):
            yield File(title[1], found["body"])
        elif found["info"] == "console":
            for command in _COMMAND.finditer(text, *found.span("body")):
                yield Command(command["line"], command["output"], command.span("output"))


def tidied(output: str) -> str:
    """Return the output without the blank lines around it, or spaces at the ends of its lines."""
    return "".join(f"{line.rstrip()}\n" for line in output.strip("\n").splitlines())
