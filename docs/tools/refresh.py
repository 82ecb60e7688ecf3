"""Rewrites the output on tested pages where it is no longer true, and retakes their pictures.

With no arguments it does every page, and the pictures of the demo too.
"""

import io
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page

from docs.tools.pages import DOCS, Command, File, steps, tested_pages, tidied
from docs.tools.scenes import DEMO, DEMO_SCENES, SCENES, Scene, board_page
from docs.tools.terminal import Terminal, new_terminal

COLOURS = 128


def refresh(page: Path, browser: Page) -> None:
    outdated = []
    with new_terminal() as terminal:
        for step in steps(page):
            if isinstance(step, File):
                terminal.save(step)
            elif isinstance(step, Command):
                if not step.shows(printed := terminal.run(step.line)):
                    outdated.append((step, printed))
            elif step.name in SCENES:
                take_picture(step.name, SCENES[step.name], browser, terminal)
    text = page.read_text("utf-8")
    for command, printed in reversed(outdated):
        text = text[: command.span[0]] + tidied(printed) + text[command.span[1] :]
        print(f"{page.name}: new output for {command.line}. Check the text around it.")
    page.write_text(text, "utf-8")


def take_picture(name: str, scene: Scene, browser: Page, terminal: Terminal) -> None:
    subject = scene(browser, terminal)
    browser.mouse.move(0, 0)
    browser.evaluate("document.fonts.ready")
    picture = Image.open(io.BytesIO(subject.screenshot())).convert("RGB")
    small = picture.quantize(COLOURS, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    small.save(DOCS / "images" / name, optimize=True)
    print(f"Took images/{name}")


def main(names: list[str]) -> None:
    with board_page() as browser:
        for page in map(Path, names) if names else tested_pages():
            refresh(page, browser)
        if not names:
            with new_terminal() as terminal:
                terminal.run(DEMO)
                for name, scene in DEMO_SCENES.items():
                    take_picture(name, scene, browser, terminal)


if __name__ == "__main__":
    main(sys.argv[1:])
