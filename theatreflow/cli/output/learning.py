"""Prints what `learn` found, as text or as JSON."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from statistics import median

from domain.durations import USUAL_SPREAD, Durations, RoomTimes
from domain.wording import counted
from state.learning.accuracy import COVERAGES_PCT, FEWEST_HELD_OUT, Errors, Evaluation, Gain
from state.learning.observations import LeftOut, Observation, Unusable
from theatreflow.cli.output.terminal import aligned, echo, section

_REASONS = {
    Unusable.UNREADABLE: "bad rows, each named on standard error",
    Unusable.CANCELLED: "cancelled",
    Unusable.UNTIMED: "no in-room or no out-of-room time",
    Unusable.UNBOOKED: "events with no booking, or none with a length",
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
    """The cases and rows that learning left out."""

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


def as_json(
    durations: Durations, omissions: Omissions, trial: Evaluation | None
) -> dict[str, object]:
    return {
        "cases": durations.cases,
        "left_out": omissions.counts(),
        "left_out_cases": [case._asdict() for case in omissions.cases],
        "held_out": _trial_as_json(trial) if trial else None,
        "conclusion": _conclusion(trial, durations),
        "durations": durations.model_dump(mode="json"),
    }


def _trial_as_json(trial: Evaluation) -> dict[str, object]:
    document = asdict(trial)
    over_booked = document.pop("over_booked") or dict.fromkeys(key.name for key in fields(Gain))
    return document | over_booked | {"first_date": trial.first_date and str(trial.first_date)}


def show(
    cases: Sequence[Observation],
    durations: Durations,
    omissions: Omissions,
    trial: Evaluation | None,
) -> None:
    lengths = durations.lengths
    procedures = counted(len((lengths or durations).procedures.keys() - {""}), "procedure")
    surgeons = counted(len(lengths.surgeons if lengths else durations.surgeons.effects), "surgeon")
    dates = f", {durations.dates[0]} to {durations.dates[-1]}" if durations.dates else ""
    echo(f"Learned from {counted(durations.cases, 'case')} ({procedures}, {surgeons}){dates}.")
    if lengths and not lengths.procedures.keys() - {""}:
        echo(
            "Cases with no booked length and no procedure change no plan. "
            'Name their column with --column procedure="HEADING".'
        )
    section("Left out", omissions.lines())
    section("The commonest procedures, in median minutes", _procedure_lines(cases, durations))
    section("Around the cases, in median minutes", _room_time_lines(durations.room_times))
    if trial:
        which = f"from {trial.first_date} on" if trial.first_date else "from all through the log"
        title = f"Tried on {trial.cases:,} cases {which}, learning from {trial.trained_cases:,}"
        section(title, _trial_lines(trial))
    echo(f"\n{_conclusion(trial, durations)}")


def _procedure_lines(cases: Sequence[Observation], durations: Durations) -> list[str]:
    rows = [("procedure", "cases", "booked" if durations.procedures else "", "learned", "spread")]
    fitted = (durations.lengths or durations).procedures
    for name in sorted(fitted, key=lambda name: -fitted[name].cases)[:_MOST_PROCEDURES]:
        own = [case for case in cases if case.procedure == name and not case.fault]
        bookings = [case.booked_min for case in own if case.booked_min]
        booked = f"{median(bookings):.0f}" if bookings else ""
        learned = median(case.forecast(durations).median_min for case in own)
        figures = booked, f"{learned:.0f}", f"{fitted[name].spread:.2f}"
        rows.append((name[:50] or "(not named)", f"{fitted[name].cases:,}", *figures))
    return aligned(rows, right=[1, 2, 3, 4])


def _room_time_lines(times: RoomTimes | None) -> list[str]:
    rows = []
    if times and times.cleanup_min is not None:
        rows.append(
            ("clean-up", str(times.cleanup_min), _range(times.cleanup_by_service, "service"))
        )
    if times and (times.first_start_late_min or any(times.first_start_late_by_room.values())):
        by_room = _range(times.first_start_late_by_room, "room")
        rows.append(("first start, late by", str(times.first_start_late_min), by_room))
    return aligned(rows, right=[1])


def _range(by_group: dict[str, int], group: str) -> str:
    values = set(by_group.values())
    return f"{min(values)} to {max(values)} by {group}" if len(values) > 1 else ""


def _trial_lines(trial: Evaluation) -> list[str]:
    def column(title: str, errors: Errors) -> list[str]:
        shares = errors.within_15_min_pct, *errors.coverage_pct.values()
        minutes = f"{errors.mae_min:.1f} min", f"{errors.bias_min:+.1f} min"
        return [title, *minutes, *(f"{share:.0f}%" for share in shares)]

    labels = ["", "mean absolute error", "bias (forecast less actual)", "within 15 min"]
    labels += (f"inside the {level}% interval" for level in COVERAGES_PCT)
    tried = {
        "learned": trial.learned,
        "booked": trial.booked,
        "procedure's median": trial.procedure_median,
    }
    columns = [column(title, errors) for title, errors in tried.items() if errors]
    lines = aligned(list(zip(labels, *columns, strict=True)), right=[1, 2, 3])
    return [*lines, f"Intervals that are not learned assume the usual spread, {USUAL_SPREAD}."]


def _conclusion(trial: Evaluation | None, durations: Durations) -> str:
    medians = "each procedure's median"
    if trial is None:
        baseline = "the bookings" if durations.procedures else medians
        return (
            f"The log is too short to tell whether learning beats {baseline}: "
            f"fewer than {FEWEST_HELD_OUT} of its cases can be held out."
        )
    gains = {"the bookings": trial.over_booked, medians: trial.over_procedure_median}
    return " ".join(_verdict(baseline, gain) for baseline, gain in gains.items() if gain)


def _verdict(baseline: str, gain: Gain) -> str:
    gap = f"{abs(gain.gain_min):.1f} min a case (95% margin {gain.gain_margin_min:.1f})"
    return {
        "better": f"On this log, learning beats {baseline} by {gap}.",
        "unclear": f"Learning does not beat {baseline} on this log: they differ by only {gap}.",
        "worse": f"Learning does not beat {baseline} on this log: it is worse by {gap}.",
    }[gain.verdict]
