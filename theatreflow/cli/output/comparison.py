"""Prints a policy comparison, and its progress."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from domain.comparison import MEASURES, Comparison, Interval, format_figure
from theatreflow.cli.output.terminal import aligned, echo, echo_err, heading, section

_PROGRESS_LINES = 10
_POLICIES_ACROSS = 4


def show_comparison(comparison: Comparison) -> None:
    heading(comparison.title)
    means = {
        policy.name: [format_figure(policy.means[key].mean) for key in MEASURES]
        for policy in comparison.policies
    }
    section("Mean per day", _table(means))
    differences = {
        policy.name: [_difference(policy.differences[key]) for key in MEASURES]
        for policy in comparison.policies
        if policy.name != comparison.baseline
    }
    title = f"Difference from {comparison.baseline}"
    if len(comparison.days) > 1:
        title += ", paired by day, ± its 95% confidence interval (* excludes zero)"
    section(title, _table(differences))
    echo("\nCancelling saves overtime, so compare by the cost with cancellations.")


def _table(columns: dict[str, list[str]]) -> Iterator[str]:
    """Yield the table's lines, a few policies at a time so that it fits a terminal."""
    names = list(columns)
    for first in range(0, len(names), _POLICIES_ACROSS):
        shown = names[first : first + _POLICIES_ACROSS]
        rows = zip(MEASURES.values(), *(columns[name] for name in shown), strict=True)
        yield from [""] if first else []
        yield from aligned([("", *shown), *rows], right=range(1, len(shown) + 1))


def _difference(interval: Interval) -> str:
    mean = format_figure(interval.mean, signed=True)
    if interval.high is None:
        return mean
    mark = "*" if interval.excludes_zero else " "
    return f"{mean} ± {format_figure(interval.high - interval.mean)}{mark}"


@contextmanager
def show_progress() -> Iterator[Callable[[int, int], None]]:
    """Yield a progress callback that draws a bar on a terminal, and a few lines elsewhere."""
    from rich.console import Console
    from rich.progress import Progress

    def in_lines(done: int, total: int) -> None:
        if done * _PROGRESS_LINES // total > (done - 1) * _PROGRESS_LINES // total:
            echo_err(f"Simulated {done} of {total} runs")

    console = Console(stderr=True)
    if not console.is_interactive:
        yield in_lines
        return
    with Progress(console=console, transient=True) as bar:
        task = bar.add_task("Simulating", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
