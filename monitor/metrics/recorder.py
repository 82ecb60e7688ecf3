"""Records what the service does in its Prometheus metrics."""

import time
from collections import Counter as Tally
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any, Literal, get_args

from prometheus_client import Gauge

from domain.alert import SEVERITIES
from domain.events import EVENT_TYPES
from domain.messages import INBOUND_FEEDS
from domain.plan import Plan
from domain.values import BED_UNITS, ELECTIVE, Status
from monitor.metrics.definitions import MetricDefinitions

Outcome = Literal["accepted", "duplicate", "malformed", "refused", "failed"]
RestartCause = Literal["died", "hung"]
MLLP_DISCARDS = ("junk", "cut_short", "oversized", "no_site", "not_allowed", "tls")
UNKNOWN_TYPE = "unknown"
HL7_TYPES = (
    *(f"SIU^S{trigger}" for trigger in (12, 13, 14, 15, 17, 26)),
    *("ADT^A02", "ADT^A03", "ADT^A20"),
)
OTHER_HL7_TYPE = "other"
SOLVE_STATUSES = ("optimal", "improved", "unchanged", "stopped", "failed")
_MOST_TIMED_EVENTS = 100_000


class Metrics(MetricDefinitions):
    """All of the service's metrics. Every series that can be foreseen is there from the start."""

    def __init__(self, site_ids: Iterable[str]) -> None:
        super().__init__()
        for cause in get_args(RestartCause):
            self.solver_restarts.labels(cause)
        for cause in MLLP_DISCARDS:
            self.mllp_discards.labels(cause)
        self.sites = {site_id: SiteMetrics(self, site_id) for site_id in site_ids}
        for labels in product(("", *self.sites), INBOUND_FEEDS):
            self.refused_messages.labels(*labels)


class SiteMetrics:
    """Records what happens at one site. Call it from one thread."""

    def __init__(self, metrics: MetricDefinitions, site_id: str) -> None:
        self._all = metrics
        self._site = site_id
        self._plan: Plan | None = None
        self._is_owned = False
        self._sent: int | None = None
        self._unplanned: deque[tuple[int, float]] = deque(maxlen=_MOST_TIMED_EVENTS)

        for event_type, outcome in product(EVENT_TYPES, get_args(Outcome)):
            metrics.events.labels(site_id, event_type, outcome)
        metrics.events.labels(site_id, UNKNOWN_TYPE, "malformed")
        for labels in product((*HL7_TYPES, OTHER_HL7_TYPE), (*get_args(Outcome), "ignored")):
            metrics.hl7_messages.labels(site_id, *labels)
        for status in SOLVE_STATUSES:
            metrics.solves.labels(site_id, status)
        for family in (
            metrics.last_event,
            metrics.log_sequence,
            metrics.rollbacks,
            metrics.lost_events,
            metrics.resend_from,
            metrics.event_to_plan,
            metrics.replan_time,
            metrics.owned,
            metrics.oversized,
            metrics.replan_failures,
            metrics.solve_time,
            metrics.fallbacks,
        ):
            family.labels(site_id)

    def count_events(self, types: Iterable[object], outcome: Outcome) -> None:
        # A sender must not be able to make up label values.
        known = (name if str(name) in EVENT_TYPES else UNKNOWN_TYPE for name in types)
        for event_type, count in Tally(known).items():
            self._all.events.labels(self._site, event_type, outcome).inc(count)

    def count_message(self, hl7_type: str, outcome: Outcome | Literal["ignored"]) -> None:
        known = hl7_type if hl7_type in HL7_TYPES else OTHER_HL7_TYPE
        self._all.hl7_messages.labels(self._site, known, outcome).inc()

    def log_reached(self, sequence: int, timestamp: float) -> None:
        self._all.log_sequence.labels(self._site).set(sequence)
        self._all.last_event.labels(self._site).set(timestamp)

    def awaiting_plan(self, sequences: range, received: float) -> None:
        """Start timing events that were received at that reading of the monotonic clock."""
        self._unplanned.extend((sequence, received) for sequence in sequences)
        self._time_planned_events()

    def rolled_back(self, times: int, lost_events: int, resend_from: float) -> None:
        self._all.rollbacks.labels(self._site).set(times)
        self._all.lost_events.labels(self._site).set(lost_events)
        self._all.resend_from.labels(self._site).set(resend_from)

    def replanned(self, seconds: float) -> None:
        self._all.replan_time.labels(self._site).observe(seconds)

    def up_to_date(self) -> None:
        """Record that the plan is up to date now."""
        if self._is_owned:
            self._all.last_replan.labels(self._site).set_to_current_time()

    def replan_failed(self) -> None:
        self._all.replan_failures.labels(self._site).inc()

    def solved(self, status: str, seconds: float) -> None:
        self._all.solves.labels(self._site, status).inc()
        self._all.solve_time.labels(self._site).observe(seconds)

    def count_fallback(self) -> None:
        """Count a search that failed, so that the repaired plan stood."""
        self._all.fallbacks.labels(self._site).inc()

    def set_aside(self) -> None:
        """Count an event that became a dead letter."""
        self._all.new_dead_letters.inc()

    def left_out(self) -> None:
        """Count a plan that was too large for the broker."""
        self._all.oversized.labels(self._site).inc()

    def sent_through(self, version: int) -> None:
        """Record the last plan version that is on the plans topic."""
        self._sent = version
        if self._is_owned and self._plan:
            self._count_unsent(self._plan)

    def own(self, is_owned: bool) -> None:
        """Record whether this worker plans the site, and add or remove the owner's gauges."""
        self._is_owned, self._sent = is_owned, None
        self._all.owned.labels(self._site).set(is_owned)
        for gauge in self._all.owner_gauges:
            gauge.remove_by_labels({"site": self._site})
        self.up_to_date()  # A plan counts as stale from here if the first re-plan never ends.
        if is_owned and self._plan:
            self._set_plan_gauges(self._plan)

    def published(self, plan: Plan) -> None:
        self._plan = plan
        self._time_planned_events()
        if self._is_owned:
            self._set_plan_gauges(plan)

    def _count_unsent(self, plan: Plan) -> None:
        unsent = 0 if self._sent is None else max(plan.version - self._sent, 0)
        self._all.unsent.labels(self._site).set(unsent)

    def _set_plan_gauges(self, best: Plan) -> None:
        """Set the gauges. All but the cost describe the firm plan, which is what staff see."""
        metrics, site, plan = self._all, self._site, best.firm_view()
        to_come = (*(case for case in plan.cases if case.status == "scheduled"), *plan.unplaced)
        waiting = [case for case in to_come if case.urgency != ELECTIVE]
        targets = [case.target.timestamp() for case in waiting if case.target]
        for gauge, value in (
            (metrics.version, plan.version),
            (metrics.through, plan.through),
            (metrics.settled, plan.settled),
            (metrics.as_of, plan.as_of.timestamp()),
            (metrics.cost, best.cost.total),
            (metrics.overtime, 60 * sum(room.overtime_min for room in plan.rooms)),
            (metrics.unplaced, len(plan.unplaced)),
            (metrics.waiting, len(waiting)),
            (metrics.next_target, min(targets, default=0)),
        ):
            gauge.labels(site).set(value)
        breakdowns: tuple[tuple[Gauge, Sequence[str], Mapping[Any, int]], ...] = (
            (metrics.cases, get_args(Status), Tally(case.status for case in plan.cases)),
            (metrics.alerts, SEVERITIES, Tally(alert.severity for alert in plan.alerts)),
            (metrics.beds_occupied, BED_UNITS, {beds.unit: beds.occupied for beds in plan.beds}),
        )
        for gauge, labels, counts in breakdowns:
            for label in labels:
                gauge.labels(site, label).set(counts.get(label, 0))
        capacities = {beds.unit: beds.capacity for beds in plan.beds}
        for unit in BED_UNITS:
            if (capacity := capacities.get(unit)) is None:
                metrics.beds_capacity.remove(site, unit)  # An edit of the site may lift a limit.
            else:
                metrics.beds_capacity.labels(site, unit).set(capacity)
        self._count_unsent(plan)

    def _time_planned_events(self) -> None:
        histogram, now = self._all.event_to_plan.labels(self._site), time.monotonic()
        through = self._plan.through if self._plan else 0
        while self._unplanned and self._unplanned[0][0] <= through:
            histogram.observe(now - self._unplanned.popleft()[1])
