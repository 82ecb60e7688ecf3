"""A tested page is read as the steps that its reader takes."""

import pytest

from docs.tools.pages import DOCS, Command, File, Picture, steps
from docs.tools.scenes import DEMO_SCENES, SCENES
from docs.tools.terminal import new_terminal

PAGE = """<!-- tested -->
```csv title="a.csv"
id
```
```sh
$ not run
```
```console
$ cat \\
  a.csv
id
$ true
```
![A wall](images/wall.png)
"""


def test_a_page_gives_its_files_commands_and_pictures_in_order(tmp_path):
    (tmp_path / "a.md").write_text(PAGE)
    (tmp_path / "b.md").write_text("<!-- tested after a.md -->\n")
    file, first, second, picture = steps(tmp_path / "a.md")
    assert (file, picture) == (File("a.csv", "id\n"), Picture("wall.png"))
    assert (first.line, first.output, PAGE[slice(*first.span)]) == (
        "cat \\\n  a.csv",
        "id\n",
        "id\n",
    )
    assert (second.line, second.output) == ("true", "")
    assert list(steps(tmp_path / "b.md")) == [file]


@pytest.mark.parametrize(
    ("shown", "is_true"),
    [
        ("Took 2 s\nDone\n", True),
        ("Took ... s\n...\n", True),
        ("Took 3 s\nDone\n", False),
        ("Took 2 s\n", False),
        ("", False),
    ],
)
def test_output_must_match_except_where_it_is_left_out(shown, is_true):
    assert Command("", shown, (0, 0)).shows("\nTook 2 s  \nDone\n") is is_true


def test_a_command_runs_on_a_free_port_and_shows_the_usual_one():
    with new_terminal() as terminal:
        assert terminal.run("echo $THEATREFLOW_URL") == "http://127.0.0.1:8000\n"
        assert not terminal.api_url.endswith(":8000")
        with pytest.raises(RuntimeError, match="status 1"):
            terminal.run("false | cat")


def test_every_picture_can_be_retaken():
    assert {path.name for path in (DOCS / "images").iterdir()} == {*SCENES, *DEMO_SCENES}
