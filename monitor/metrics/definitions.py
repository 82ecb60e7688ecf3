"""Defines the Prometheus metrics, in a registry of their own."""

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
)

BUCKETS_S = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)


class MetricDefinitions:
    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)

        self.events = self._counter(
            "events",
            "Events received: accepted, duplicate, malformed (the bad items of a refused batch), "
            "refused (over a limit) or failed (in the database). A type that does not exist "
            "counts as unknown.",
            "type",
            "outcome",
        )
        self.hl7_messages = self._counter(
            "hl7_messages",
            "HL7 v2 messages, with the outcomes of events, or ignored (of no interest). Any that "
            "says nothing new is a duplicate. The type is one that is read, or other.",
            "type",
            "outcome",
        )
        self.refused_messages = self._counter(
            "refused_messages", "Messages refused. The site is empty if none could be told.", "feed"
        )
        self.mllp_connections = Gauge(
            "theatreflow_mllp_connections", "Open MLLP connections.", registry=self.registry
        )
        self.mllp_discards = Counter(
            "theatreflow_mllp_discards",
            "What came over MLLP and reached no site: junk, cut_short, oversized, no_site, "
            "not_allowed or tls.",
            ["cause"],
            registry=self.registry,
        )
        self.last_event = self._gauge("last_event_timestamp_seconds", "When a new event last came.")
        self.log_sequence = self._gauge(
            "log_sequence",
            "The sequence of the log's last event. Less plan_through, it is the backlog.",
        )
        self.rollbacks = self._gauge("recent_rollbacks", "Database rollbacks in the last hour.")
        self.lost_events = self._gauge(
            "lost_events", "Events that recent rollbacks lost and nobody restored."
        )
        self.resend_from = self._gauge(
            "resend_from_timestamp_seconds", "When the last event before the lost ones came, or 0."
        )
        self.event_to_plan = self._histogram(
            "event_to_plan_seconds", "From receiving an event to publishing a plan that has it."
        )
        self.replan_time = self._histogram("replan_seconds", "One fold, repair, check and store.")
        self.last_replan = self._gauge(
            "last_replan_timestamp_seconds",
            "When the plan was last confirmed or renewed, on the wall clock. Alert on this for a "
            "stale plan.",
        )
        self.replan_failures = self._counter("replan_failures", "Re-plans that had to be retried.")
        self.solves = self._counter(
            "solves", "Searches: optimal, improved, unchanged, stopped or failed.", "status"
        )
        self.solve_time = self._histogram("solve_seconds", "One search.")
        self.fallbacks = self._counter(
            "solver_fallbacks", "Repaired plans that stood because their search failed."
        )
        self.solver_restarts = Counter(
            "theatreflow_solver_restarts",
            "Solver processes replaced, as they had died or hung.",
            ["cause"],
            registry=self.registry,
        )
        self.version = self._gauge("plan_version", "The version of the current plan.")
        self.through = self._gauge("plan_through", "The last sequence that the plan reflects.")
        self.settled = self._gauge("plan_settled", "1 once the search has finished with the plan.")
        self.as_of = self._gauge("plan_timestamp_seconds", "The plan's as_of, on the site's clock.")
        self.cost = self._gauge("plan_cost", "The plan's total cost.")
        self.overtime = self._gauge("projected_overtime_seconds", "Overtime over all rooms.")
        self.cases = self._gauge("cases", "Cases: scheduled, in_progress or done.", "status")
        self.unplaced = self._gauge("unplaced_cases", "Cases that the plan has no place for.")
        self.waiting = self._gauge("waiting_emergencies", "Emergencies not yet in a room.")
        self.beds_occupied = self._gauge("beds_occupied", "Beds occupied now.", "unit")
        self.beds_capacity = self._gauge("beds_capacity", "Beds in each limited unit.", "unit")
        self.alerts = self._gauge("alerts", "Alerts: info, warning or critical.", "severity")
        self.next_target = self._gauge(
            "next_emergency_target_timestamp_seconds",
            "The earliest target of an emergency that is not yet in a room, or 0.",
        )
        self.unsent = self._gauge("unsent_plans", "Stored plans not yet on the plans topic.")
        self.owner_gauges = (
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
        self.waiting_dead_letters = Gauge(
            "theatreflow_dead_letters",
            "Dead letters that are waiting. Every worker gives the same number.",
            registry=self.registry,
        )
        # The client takes a counter's name without its _total, which would be that gauge's.
        separate = CollectorRegistry()
        self.registry.register(separate)
        self.new_dead_letters = Counter(
            "theatreflow_dead_letters", "Dead letters that this worker has made.", registry=separate
        )

    def broker_gauge(self) -> Gauge:
        """Create the broker's gauge. It is made on demand, as with no broker a 0 would mislead."""
        text = "1 while Kafka has both topics, and this worker can read its events."
        return Gauge("theatreflow_broker_up", text, registry=self.registry)

    def _counter(self, name: str, text: str, *labels: str) -> Counter:
        return Counter(f"theatreflow_{name}", text, ["site", *labels], registry=self.registry)

    def _gauge(self, name: str, text: str, *labels: str) -> Gauge:
        return Gauge(f"theatreflow_{name}", text, ["site", *labels], registry=self.registry)

    def _histogram(self, name: str, text: str) -> Histogram:
        return Histogram(
            f"theatreflow_{name}", text, ["site"], registry=self.registry, buckets=BUCKETS_S
        )
