"""What `learn` found, for people and as JSON."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from statistics import median

from domain.durations import USUAL_SPREAD, Durations
from state.learning.accuracy import COVERAGES_PCT, FEWEST_HELD_OUT, Errors, Trial
from state.learning.observations import LeftOut, Observation, Unusable
from theatreflow.commands._terminal import aligned, counted, say, section

_REASONS = {
    Unusable.UNREADABLE: "bad rows, each named on standard error",
    Unusable.CANCELLED: "cancelled",
    Unusable.UNTIMED: "no in-room or no out-of-room time",
    Unusable.UNBOOKED: "no booked length",
    Unusable.OUT_OF_ORDER: "out of the room before going in",
    Unusable.NO_LENGTH: "under a minute in the room",
    Unusable.DAY_LONG: "most of a day or more in the room",
    Unusable.FAR_FROM_BOOKING: "over ten times the booking, or under a tenth",
    Unusable.OUTLIER: "far from the procedure's other cases",
}
_MOST_IDS = 5
_MOST_PROCEDURES = 15


@dataclass(frozen=True)
class Omissions:
    cases: Sequence[LeftOut]
    bad_rows: int

    def counts(self) -> dict[Unusable, int]:
        counts = Counter(case.reason for case in self.cases)
        counts[Unusable.UNREADABLE] = self.bad_rows
        return {reason: counts[reason] for reason in Unusable}

    def lines(self) -> list[str]:
        rows = []
        for reason, count in self.counts().items():
            ids = [case.case for case in self.cases if case.reason == reason]
            shown = ", ".join(ids[:_MOST_IDS]) + (", ..." if len(ids) > _MOST_IDS else "")
            if count:
                rows.append((f"{count:,}", _REASONS[reason], shown))
        return aligned(rows, right=[0])


def as_json(durations: Durations, omissions: Omissions, trial: Trial | None) -> dict[str, object]:
    first_date = str(trial.first_date) if trial and trial.first_date else None
    return {
        "cases": durations.cases,
        "left_out": omissions.counts(),
        "left_out_cases": [case._asdict() for case in omissions.cases],
        "held_out": asdict(trial) | {"first_date": first_date} if trial else None,
        "conclusion": _conclusion(trial),
        "durations": durations.model_dump(mode="json"),
    }


def show(
    cases: Sequence[Observation], durations: Durations, omissions: Omissions, trial: Trial | None
) -> None:
    procedures = counted(len(durations.procedures.keys() - {""}), "procedure")
    surgeons = counted(len(durations.surgeons.effects), "surgeon")
    dates = f", {durations.dates[0]} to {durations.dates[-1]}" if durations.dates else ""
    say(f"Learned from {counted(durations.cases, 'case')} ({procedures}, {surgeons}){dates}.")
    section("Left out", omissions.lines())
    section("The commonest procedures, in median minutes", _procedure_lines(cases, durations))
    if trial:
        which = f"from {trial.first_date} on" if trial.first_date else "at the end of the log"
        title = f"Tried on the {trial.cases:,} cases {which}, learning from {trial.trained_cases:,}"
        section(title, _trial_lines(trial))
    say(f"\n{_conclusion(trial)}")


def _procedure_lines(cases: Sequence[Observation], durations: Durations) -> list[str]:
    rows = [("procedure", "cases", "booked", "learned", "spread")]
    ranked = sorted(durations.procedures.items(), key=lambda item: -item[1].cases)
    for name, procedure in ranked[:_MOST_PROCEDURES]:
        own = [case for case in cases if case.procedure == name]
        booked = median(case.booked_min for case in own)
        learned = median(case.booked_min * case.estimate(durations).ratio for case in own)
        figures = f"{booked:.0f}", f"{learned:.0f}", f"{procedure.spread:.2f}"
        rows.append((name[:50] or "(not named)", f"{procedure.cases:,}", *figures))
    return aligned(rows, right=[1, 2, 3, 4])


def _trial_lines(trial: Trial) -> list[str]:
    def column(title: str, errors: Errors) -> list[str]:
        shares = errors.within_15_min_pct, *errors.coverage_pct.values()
        minutes = f"{errors.mae_min:.1f} min", f"{errors.bias_min:+.1f} min"
        return [title, *minutes, *(f"{share:.0f}%" for share in shares)]

    labels = ["", "mean absolute error", "bias (forecast less actual)", "within 15 min"]
    labels += (f"inside the {level}% interval" for level in COVERAGES_PCT)
    columns = labels, column("learned", trial.learned), column("booked", trial.booked)
    lines = aligned(list(zip(*columns, strict=True)), right=[1, 2])
    return [*lines, f"The bookings' intervals assume the usual spread, {USUAL_SPREAD}."]


def _conclusion(trial: Trial | None) -> str:
    if trial is None:
        return (
            "The log is too short to tell whether learning beats the bookings: "
            f"its last fifth has fewer than {FEWEST_HELD_OUT} cases."
        )
    gap = f"{abs(trial.gain_min):.1f} min a case (95% margin {trial.gain_margin_min:.1f})"
    return {
        "better": f"On this log, learning beats the bookings by {gap}.",
        "unclear": f"Learning does not beat the bookings on this log: they differ by only {gap}.",
        "worse": f"Learning does not beat the bookings on this log: it is worse by {gap}.",
    }[trial.verdict]
