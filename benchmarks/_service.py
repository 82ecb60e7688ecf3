"""The real service, and what the benchmarks of scale read from it."""

import contextlib
import io
import json
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import psutil

from domain.site import Site
from tests.support.service import Service, running_service


@contextlib.contextmanager
def serving(sites: Sequence[Site], *flags: str, source: Path | None = None) -> Iterator[Service]:
    """Runs the service on the event clock, and yields it once it is ready.

    With `source`, it runs the code in that folder in place of the installed code.
    """
    files, env = [site_file(site) for site in sites], source and {"PYTHONPATH": str(source)}
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        service = stack.enter_context(
            running_service(files, Path(folder), "--clock=events", *flags, env=env)
        )
        service.wait_until_ready()
        yield service
        with contextlib.redirect_stdout(io.StringIO()):  # Its log is printed only after a failure.
            stack.close()


def cpu_s(service: Service) -> float:
    """Returns the processor time of the service's own process, without the search."""
    times = psutil.Process(service.process.pid).cpu_times()
    return times.user + times.system


def spread_ms(seconds: Sequence[float]) -> list[str]:
    """Returns the median and the 95th percentile, in milliseconds."""
    return [f"{1000 * s:.0f}" for s in np.percentile(seconds, (50, 95), method="inverted_cdf")]


def site_file(site: Site) -> str:
    settings = site.model_dump(mode="json", exclude_unset=True)
    return "".join(f"{key} = {_toml(value)}\n" for key, value in settings.items())


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value)
