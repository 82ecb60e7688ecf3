"""Compiles the local search when the package is built or installed."""

import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

KERNEL = Path("scheduler/solve/kernel")


def system_compiler() -> list[str] | None:
    command = shlex.split(os.environ.get("CC", "cc"))
    return command if shutil.which(command[0]) else None


class KernelHook(BuildHookInterface):
    def dependencies(self) -> list[str]:
        """A machine with no C compiler gets one from PyPI for the length of the build."""
        return [] if system_compiler() else ["ziglang"]

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        compiler = system_compiler() or [sys.executable, "-m", "ziglang", "cc"]
        library, draft = KERNEL / "libanneal.so", KERNEL / "libanneal.new.so"
        flags = ["-O3", "-std=gnu11", "-shared", "-fPIC", "-o", str(draft)]
        subprocess.run(
            [*compiler, *flags, str(KERNEL / "anneal.c"), "-lm"], check=True, cwd=self.root
        )
        # Writing over a library in place would crash a service that has it loaded.
        Path(self.root, draft).replace(Path(self.root, library))
        platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
        build_data |= {"pure_python": False, "tag": f"py3-none-{platform}"}
        build_data["artifacts"].append(library.as_posix())
