"""Runs a policy comparison, for `simulate` and `replay --what-if`."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Self

from typer import Option

from domain.comparison import RECORDED, Comparison
from domain.durations import Durations
from domain.errors import InputError, did_you_mean
from domain.site import Site
from theatreflow.cli.output.comparison import show_progress
from theatreflow.cli.output.terminal import echo_err, fail

if TYPE_CHECKING:
    from simulator.compare import TrialDay

DEFAULT_POLICIES = "theatreflow,coordinator,slip,hindsight"

Policies = Annotated[
    str | None,
    Option(
        metavar="NAMES",
        help=f'Separated by commas, or "all". Default: {DEFAULT_POLICIES}. The others: random, '
        "equal-speeds, shortest-faster, shortest-slower, longest-faster, longest-slower.",
    ),
]
PolicyDurations = Annotated[
    Path | None, Option(metavar="FILE", help="Durations from `learn`, for the theatreflow policy.")
]
ChartFile = Annotated[Path | None, Option(metavar="FILE.svg", help="Save a chart there.")]


@dataclass(frozen=True)
class ComparisonRun:
    """A comparison of policies, as the flags ask for it."""

    policies: Sequence[str]
    baseline: str
    budget_s: float
    durations: Durations | None
    chart: Path | None

    @classmethod
    def from_flags(
        cls,
        policies: str | None,
        baseline: str,
        budget_s: float,
        durations: Path | None,
        chart: Path | None,
        *,
        has_log: bool,
    ) -> Self:
        """Build one from the flags, checking all that can be checked before a long run."""
        from simulator.policies import POLICIES
        from streams.feeds.files.durations import read_durations

        names = [name.strip().lower() for name in (policies or DEFAULT_POLICIES).split(",")]
        names, baseline = [*POLICIES] if names == ["all"] else names, baseline.strip().lower()
        for name in names:
            _require_known("--policies", name, POLICIES)
        _require_known("--baseline", baseline, (*POLICIES, RECORDED) if has_log else POLICIES)
        if chart and chart.suffix.lower() != ".svg":
            raise InputError(f"--chart: {chart} must end in .svg.")
        if chart and not chart.parent.is_dir():
            raise InputError(f"--chart: there is no folder {chart.parent}.")
        simulated = [name for name in dict.fromkeys((*names, baseline)) if name != RECORDED]
        learned = read_durations(durations) if durations else None
        return cls(simulated, baseline, budget_s, learned, chart)

    def run(self, site: Site, days: Sequence["TrialDay"]) -> Comparison:
        from concurrent.futures import BrokenExecutor

        from simulator.compare import DayFailedError, compare
        from simulator.policies import Settings

        settings = Settings(self.budget_s, durations=self.durations)
        try:
            with show_progress() as progress:
                return compare(site, days, self.policies, self.baseline, settings, progress)
        except (DayFailedError, BrokenExecutor) as error:
            fail(str(error))

    def save_chart(self, comparison: Comparison) -> None:
        from monitor.reports.comparison_chart import comparison_chart

        if self.chart is None:
            return
        try:
            self.chart.write_text(comparison_chart(comparison), encoding="utf-8")
        except OSError as error:
            raise InputError(f"--chart: cannot write {self.chart}: {error.strerror}.") from None
        echo_err(f"The chart is in {self.chart}.")


def _require_known(flag: str, name: str, known: Sequence[str]) -> None:
    if name not in known:
        hint = did_you_mean(name, known) or f" There are: {', '.join(known)}."
        raise InputError(f'{flag}: "{name}" is not a policy.{hint}')
