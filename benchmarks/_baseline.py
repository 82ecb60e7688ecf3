"""An earlier commit of this project, exported so that it can run beside the current code."""

import contextlib
import os
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

RELEASED = "ac0960d"
_ROOT = Path(__file__).parents[1]
_KERNEL = Path("scheduler/solve/kernel")


@contextlib.contextmanager
def exported(commit: str) -> Iterator[Path]:
    """Yields a temporary folder with the commit's source, and its search kernel compiled."""
    archive = subprocess.run(["git", "archive", commit], cwd=_ROOT, capture_output=True)
    if archive.returncode:
        sys.exit(f"The commit {commit} cannot be exported: {archive.stderr.decode().strip()}")
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
        compiler = shlex.split(os.environ.get("CC", "cc"))
        flags = ["-O3", "-std=gnu11", "-shared", "-fPIC", "-o", "libanneal.so"]
        subprocess.run([*compiler, *flags, "anneal.c", "-lm"], cwd=folder / _KERNEL, check=True)
        yield Path(folder)
