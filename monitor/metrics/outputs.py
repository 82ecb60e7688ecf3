"""The Prometheus metrics of the outputs, whose series come and go with edits of the site file."""

from prometheus_client import CollectorRegistry, Counter, Gauge

_LABELS = ["site", "output"]
_OUTCOMES = ("delivered", "refused", "failed", "ignored")


class OutputMetrics:
    def __init__(self, registry: CollectorRegistry) -> None:
        self._attempts = Counter(
            "theatreflow_output_attempts",
            "Attempts to send a message to an output: delivered, refused, failed or ignored (a "
            "dry run, or a case that the receiver has closed).",
            [*_LABELS, "outcome"],
            registry=registry,
        )
        self._unsent = Gauge(
            "theatreflow_output_unsent_messages",
            "Messages that an output has yet to take.",
            _LABELS,
            registry=registry,
        )
        self._delay = Gauge(
            "theatreflow_output_delay_seconds",
            "How long an output's oldest unsent change has waited, or 0.",
            _LABELS,
            registry=registry,
        )

    def add(self, site_id: str, output_id: str) -> None:
        for outcome in _OUTCOMES:
            self._attempts.labels(site_id, output_id, outcome)

    def remove(self, site_id: str, output_id: str) -> None:
        """Drop the gauges of an output that is gone, or that another worker now runs."""
        for gauge in (self._unsent, self._delay):
            gauge.remove_by_labels({"site": site_id, "output": output_id})

    def count_attempt(self, site_id: str, output_id: str, outcome: str) -> None:
        self._attempts.labels(site_id, output_id, outcome).inc()

    def set_backlog(self, site_id: str, output_id: str, unsent: int, delay_s: float) -> None:
        self._unsent.labels(site_id, output_id).set(unsent)
        self._delay.labels(site_id, output_id).set(delay_s)
