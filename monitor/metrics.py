"""Prometheus metrics, in a registry of their own. docs/operations.md lists them."""

import time
from collections import Counter as Tally
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any, Literal, get_args

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
)

from domain.events import EVENT_TYPES
from domain.plan import Plan
from domain.values import BED_UNITS, ELECTIVE, Status

Outcome = Literal["accepted", "duplicate", "malformed", "refused", "failed"]
RestartCause = Literal["died", "hung"]
UNKNOWN_TYPE = "unknown"
HL7_TYPES = (
    *(f"SIU^S{trigger}" for trigger in (12, 13, 14, 15, 17, 26)),
    *("ADT^A02", "ADT^A03", "ADT^A20"),
)
OTHER_HL7_TYPE = "other"
MLLP_DISCARDS = ("junk", "cut_short", "oversized", "no_site", "not_allowed")
SOLVE_STATUSES = ("optimal", "improved", "unchanged", "stopped", "failed")
SEVERITIES = ("info", "warning", "critical")
BUCKETS_S = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)
_MOST_RECEIPTS = 100_000


class Metrics:
    """The service's metrics. Every series that can be foreseen is there from the start."""

    def __init__(self, site_ids: Iterable[str]) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)

        self.events = self._counter("events", "Events received.", "type", "outcome")
        self.hl7_messages = self._counter("hl7_messages", "HL7 v2 messages.", "type", "outcome")
        self.mllp_connections = Gauge(
            "theatreflow_mllp_connections", "Open MLLP connections.", registry=self.registry
        )
        self.mllp_discards = Counter(
            "theatreflow_mllp_discards",
            "What came over MLLP and reached no site.",
            ["cause"],
            registry=self.registry,
        )
        self.last_event = self._gauge("last_event_timestamp_seconds", "When a new event last came.")
        self.log_sequence = self._gauge("log_sequence", "The sequence of the log's last event.")
        self.event_to_plan = self._histogram(
            "event_to_plan_seconds", "From receiving an event to publishing a plan that has it."
        )
        self.replan_time = self._histogram("replan_seconds", "One fold, repair, check and store.")
        self.last_replan = self._gauge(
            "last_replan_timestamp_seconds", "When the plan was last found or brought up to date."
        )
        self.replan_failures = self._counter("replan_failures", "Re-plans that had to be retried.")
        self.solves = self._counter("solves", "Searches, by how they ended.", "status")
        self.solve_time = self._histogram("solve_seconds", "One search.")
        self.fallbacks = self._counter(
            "solver_fallbacks", "Repaired plans that stood because their search failed."
        )
        self.solver_restarts = Counter(
            "theatreflow_solver_restarts",
            "Solver processes replaced.",
            ["cause"],
            registry=self.registry,
        )
        self.version = self._gauge("plan_version", "The version of the current plan.")
        self.through = self._gauge("plan_through", "The last sequence that the plan reflects.")
        self.settled = self._gauge("plan_settled", "1 once the search has finished with the plan.")
        self.as_of = self._gauge("plan_timestamp_seconds", "The plan's as_of, on the site's clock.")
        self.cost = self._gauge("plan_cost", "The plan's total cost.")
        self.overtime = self._gauge("projected_overtime_seconds", "Overtime over all rooms.")
        self.cases = self._gauge("cases", "Cases in the plan.", "status")
        self.unplaced = self._gauge("unplaced_cases", "Cases that the plan has no place for.")
        self.waiting = self._gauge("waiting_emergencies", "Emergencies not yet in a room.")
        self.beds_occupied = self._gauge("beds_occupied", "Beds occupied now.", "unit")
        self.beds_capacity = self._gauge("beds_capacity", "Beds in each limited unit.", "unit")
        self.alerts = self._gauge("alerts", "Alerts in the plan.", "severity")
        self.next_target = self._gauge(
            "next_emergency_target_timestamp_seconds",
            "The earliest target of an emergency that is not yet in a room, or 0.",
        )
        self.unsent = self._gauge("unsent_plans", "Stored plans not yet on the plans topic.")
        self.of_owner = (
            *(self.last_replan, self.version, self.through, self.settled, self.as_of, self.cost),
            *(self.overtime, self.cases, self.unplaced, self.waiting, self.beds_occupied),
            *(self.beds_capacity, self.alerts, self.next_target, self.unsent),
        )
        """Only the worker that plans a site has these, so that a sum over workers is right."""

        self.owned = self._gauge("site_owned", "1 on the worker that plans the site.")
        self.oversized = self._counter("oversized_plans", "Plans too large for the broker.")
        self.lag = Gauge(
            "theatreflow_consumer_lag_messages",
            "Messages not yet stored, on this worker's partitions of the events topic.",
            ["partition"],
            registry=self.registry,
        )
        self.open_letters = Gauge(
            "theatreflow_dead_letters", "Dead letters that are waiting.", registry=self.registry
        )
        # The client takes a counter's name without its _total, which would be that gauge's.
        apart = CollectorRegistry()
        self.registry.register(apart)
        self.new_letters = Counter("theatreflow_dead_letters", "Dead letters made.", registry=apart)

        for cause in get_args(RestartCause):
            self.solver_restarts.labels(cause)
        for cause in MLLP_DISCARDS:
            self.mllp_discards.labels(cause)
        self.sites = {site_id: SiteMetrics(self, site_id) for site_id in site_ids}

    def broker_gauge(self) -> Gauge:
        """Made on demand: with no broker, a 0 would say that one is down."""
        text = "1 while the broker answers and has both topics."
        return Gauge("theatreflow_broker_up", text, registry=self.registry)

    def _counter(self, name: str, text: str, *labels: str) -> Counter:
        return Counter(f"theatreflow_{name}", text, ["site", *labels], registry=self.registry)

    def _gauge(self, name: str, text: str, *labels: str) -> Gauge:
        return Gauge(f"theatreflow_{name}", text, ["site", *labels], registry=self.registry)

    def _histogram(self, name: str, text: str) -> Histogram:
        return Histogram(
            f"theatreflow_{name}", text, ["site"], registry=self.registry, buckets=BUCKETS_S
        )


class SiteMetrics:
    """Records what happens at one site. Call it from one thread."""

    def __init__(self, metrics: Metrics, site_id: str) -> None:
        self._all = metrics
        self._site = site_id
        self._plan: Plan | None = None
        self._is_owned = False
        self._sent: int | None = None
        self._unplanned: deque[tuple[int, float]] = deque(maxlen=_MOST_RECEIPTS)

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
        """Starts timing events that came at that reading of the monotonic clock."""
        self._unplanned.extend((sequence, received) for sequence in sequences)
        self._time_planned_events()

    def replanned(self, seconds: float) -> None:
        self._all.replan_time.labels(self._site).observe(seconds)

    def up_to_date(self) -> None:
        if self._is_owned:
            self._all.last_replan.labels(self._site).set_to_current_time()

    def replan_failed(self) -> None:
        self._all.replan_failures.labels(self._site).inc()

    def solved(self, status: str, seconds: float) -> None:
        self._all.solves.labels(self._site, status).inc()
        self._all.solve_time.labels(self._site).observe(seconds)

    def fell_back(self) -> None:
        self._all.fallbacks.labels(self._site).inc()

    def set_aside(self) -> None:
        self._all.new_letters.inc()

    def left_out(self) -> None:
        self._all.oversized.labels(self._site).inc()

    def sent_through(self, version: int) -> None:
        self._sent = version
        if self._is_owned and self._plan:
            self._count_unsent(self._plan)

    def own(self, is_owned: bool) -> None:
        self._is_owned, self._sent = is_owned, None
        self._all.owned.labels(self._site).set(is_owned)
        for gauge in self._all.of_owner:
            gauge.remove_by_labels({"site": self._site})
        self.up_to_date()  # A plan counts as stale from here if the first re-plan never ends.
        if is_owned and self._plan:
            self._describe(self._plan)

    def published(self, plan: Plan) -> None:
        self._plan = plan
        self._time_planned_events()
        if self._is_owned:
            self._describe(plan)

    def _count_unsent(self, plan: Plan) -> None:
        unsent = 0 if self._sent is None else max(plan.version - self._sent, 0)
        self._all.unsent.labels(self._site).set(unsent)

    def _describe(self, plan: Plan) -> None:
        metrics, site = self._all, self._site
        to_come = (*(case for case in plan.cases if case.status == "scheduled"), *plan.unplaced)
        waiting = [case for case in to_come if case.urgency != ELECTIVE]
        targets = [case.target.timestamp() for case in waiting if case.target]
        for gauge, value in (
            (metrics.version, plan.version),
            (metrics.through, plan.through),
            (metrics.settled, plan.settled),
            (metrics.as_of, plan.as_of.timestamp()),
            (metrics.cost, plan.cost.total),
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
        for beds in plan.beds:
            if beds.capacity is not None:
                metrics.beds_capacity.labels(site, beds.unit).set(beds.capacity)
        self._count_unsent(plan)

    def _time_planned_events(self) -> None:
        histogram, now = self._all.event_to_plan.labels(self._site), time.monotonic()
        through = self._plan.through if self._plan else 0
        while self._unplanned and self._unplanned[0][0] <= through:
            histogram.observe(now - self._unplanned.popleft()[1])
