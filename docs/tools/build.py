"""Builds the manual as a site in build/docs/site. Any warning, such as a dead link, fails it."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

from docs.tools.pages import DOCS
from docs.tools.reference import GENERATORS, reference_page

ROOT = DOCS.parent
TOOLS = DOCS / "tools"
_LINK = re.compile(r"\[([^\]]+)\]\((?!https?:)([^)#]+)(#[^)]*)?\)")


def build(folder: Path) -> Path:
    """Build the site in that folder, which is emptied first, and return where its index is."""
    shutil.rmtree(folder, ignore_errors=True)
    pages = folder / "pages"
    shutil.copytree(DOCS / "images", pages / "images")
    shutil.copy(TOOLS / "extra.css", pages)
    shutil.copy(ROOT / "monitor/board/styles/icon.svg", pages)
    sources = {page: page.name for page in (*DOCS.glob("*.md"), ROOT / "CONTRIBUTING.md")}
    for source, name in sources.items():
        (pages / name).write_text(_with_site_links(source), encoding="utf-8")
    (pages / "reference").mkdir()
    for name in GENERATORS:
        (pages / "reference" / name).write_text(reference_page(name), encoding="utf-8")

    config = (TOOLS / "zensical.toml").read_text(encoding="utf-8") + _navigation(pages)
    (folder / "zensical.toml").write_text(config, encoding="utf-8")
    if subprocess.run(
        [sys.executable, "-m", "zensical", "build", "--strict"], cwd=folder
    ).returncode:
        sys.exit("The site was not built.")
    return folder / "site"


def _with_site_links(source: Path) -> str:
    """Return a page with its links as the site needs them. One to a source file becomes text."""

    def rewrite(link: re.Match[str]) -> str:
        target = (source.parent / link[2]).resolve()
        if not target.exists():
            sys.exit(f"{source.name}: there is no {link[2]}")
        if target.is_relative_to(DOCS) or target.name == "CONTRIBUTING.md":
            path = target.relative_to(DOCS if target.is_relative_to(DOCS) else ROOT)
            return f"[{link[1]}]({path}{link[3] or ''})"
        path = target.relative_to(ROOT)
        return link[1] if str(path) in link[1] else f"{link[1]} (`{path}`)"

    parts = re.split(r"(```.*?```)", source.read_text(encoding="utf-8"), flags=re.DOTALL)
    return "".join(
        part if part.startswith("```") else _with_plain_pipes(_LINK.sub(rewrite, part))
        for part in parts
    )


def _with_plain_pipes(text: str) -> str:
    """Unescape the pipes in code. A git viewer's tables need that escape, and the site shows it."""
    return re.sub(r"`[^`]*`", lambda code: code[0].replace(r"\|", "|"), text)


def _navigation(pages: Path) -> str:
    """Return the `nav` setting in TOML: a section for each row of the table in index.md."""
    toml, listed = '\n[[project.nav]]\nHome = "index.md"\n', {"index.md"}
    index = (pages / "index.md").read_text(encoding="utf-8")
    for section, cell in re.findall(r"^\| (.+?) \| (\[.+) \|$", index, re.MULTILINE):
        links = {path: title for title, path, _ in _LINK.findall(cell)}
        entries = ", ".join(f"{{{json.dumps(links[path])} = {json.dumps(path)}}}" for path in links)
        toml += f"\n[[project.nav]]\n{json.dumps(section)} = [{entries}]\n"
        listed |= links.keys()
    if missing := {str(page.relative_to(pages)) for page in pages.rglob("*.md")} - listed:
        sys.exit(f"The table in docs/index.md lacks {', '.join(sorted(missing))}")
    return toml


if __name__ == "__main__":
    site = build(ROOT / "build" / "docs").relative_to(ROOT)
    print(f"To read it: python3 -m http.server 8080 --bind 127.0.0.1 --directory {site}")
