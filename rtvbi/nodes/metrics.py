"""The hub's Prometheus metrics, on loopback."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from prometheus_client import CollectorRegistry, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

HOST = "127.0.0.1"


class Metric(NamedTuple):
    """`key` is looked up in the hub's snapshot. With a `label` it gives a map: one series an entry."""

    key: str
    help: str
    label: str | None = None


METRICS = {
    "rtvbi_loop_up": Metric("loop_up", "1 if the loop has reported within the last two seconds"),
    "rtvbi_samples_total": Metric("samples", "Samples from the source"),
    "rtvbi_lost_samples_total": Metric("lost_samples", "Samples that never reached the estimator"),
    "rtvbi_late_samples_total": Metric("late_samples", "Samples out of order, or answered after a period"),
    "rtvbi_duplicate_samples_total": Metric("duplicate_samples", "Samples that came twice"),
    "rtvbi_clock_jumps_total": Metric("clock_jumps", "Jumps of the source's clock"),
    "rtvbi_source_restarts_total": Metric("source_restarts", "Changes of the source's boot id"),
    "rtvbi_dropped_messages_total": Metric("dropped_messages", "Malformed, oversized or refused messages"),
    "rtvbi_dropped_values_total": Metric("dropped_values", "Unusable values in otherwise good samples"),
    "rtvbi_lost_telemetry_total": Metric("lost_telemetry", "Messages from the loop that the hub missed"),
    "rtvbi_round_trip_p50_seconds": Metric("round_trip_p50_s", "Median time from sample to command"),
    "rtvbi_round_trip_p99_seconds": Metric("round_trip_p99_s", "99th percentile of that time"),
    "rtvbi_supervisor_state": Metric("states", "1 for the supervisor's present state", "state"),
    "rtvbi_channel_ok": Metric("channels_ok", "1 for a healthy channel", "channel"),
    "rtvbi_estimate": Metric("estimates", "The live estimates, in SI", "name"),
    "rtvbi_passages_total": Metric("passages", "Passages analysed"),
    "rtvbi_pending_passages": Metric("pending_passages", "Passages that wait for the hub"),
    "rtvbi_lost_passages_total": Metric("lost_passages", "Passages discarded because the hub was away"),
    "rtvbi_last_passage": Metric("last_passage", "The figures of the latest passage, in SI", "name"),
    "rtvbi_worker_restarts_total": Metric("worker_restarts", "Workers that died and were replaced"),
    "rtvbi_alerts_total": Metric("alerts", "Alerts since the hub started", "kind"),
    "rtvbi_history_alerts": Metric("stored_alerts", "Alerts of measured passages in the history", "kind"),
    "rtvbi_unsaved_passages": Metric("unsaved", "Passages that could not be written to the history yet"),
}


class _Table(Collector):
    def __init__(self, site: str, snapshot: Callable[[], dict[str, Any]]) -> None:
        self._site, self._snapshot = site, snapshot

    def collect(self) -> Iterator[CounterMetricFamily | GaugeMetricFamily]:
        snapshot = self._snapshot()
        for name, metric in METRICS.items():
            kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            family = kind(name, metric.help, labels=["site", metric.label] if metric.label else ["site"])
            series = snapshot.get(metric.key, {}) if metric.label else {"": snapshot.get(metric.key)}
            for label, value in series.items():
                if isinstance(value, int | float):
                    family.add_metric([self._site, label] if metric.label else [self._site], float(value))
            yield family


@contextmanager
def serving(site: str, port: int, snapshot: Callable[[], dict[str, Any]]) -> Iterator[int]:
    """Yields the port in use: a free one if `port` is 0 or taken."""
    registry = CollectorRegistry()
    registry.register(_Table(site, snapshot))
    try:
        server, _ = start_http_server(port, HOST, registry)
    except OSError:
        server, _ = start_http_server(0, HOST, registry)
    try:
        yield server.server_port
    finally:
        server.shutdown()
        server.server_close()
