"""Writes the metrics in Prometheus's text format."""

import asyncio
from collections.abc import Mapping
from typing import NamedTuple

from prometheus_client import Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, InfoMetricFamily
from prometheus_client.core import Metric as Family

from escort_agent.adapters import build
from escort_agent.model.status import Status
from escort_agent.monitor.metrics import METRICS, Metric

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

# Edges at the specification's tolerance of 100 ms, and at this agent's own target of 10 ms.
_INTERVAL_BUCKETS_S = (0.9, 0.95, 0.99, 1.01, 1.05, 1.1, 2.5, 10)
_AGE_BUCKETS_S = (0.01, 0.025, 0.05, 0.1, 0.2, 0.4, 0.8, 1.5)
_FAMILIES_AT_ONCE = 12  # An update can leave between one batch of these and the next.


class _Batch(NamedTuple):
    families: list[Family]

    def collect(self) -> list[Family]:
        return self.families


class Exposition:
    def __init__(self) -> None:
        self._interval = Histogram(
            "escort_update_interval_seconds",
            "Time between one update and the next.",
            buckets=_INTERVAL_BUCKETS_S,
            registry=None,
        )
        self._sample_age = Histogram(
            "escort_sample_age_seconds",
            "Age of an update's measurement when it left.",
            buckets=_AGE_BUCKETS_S,
            registry=None,
        )
        self._process = ProcessCollector(registry=None)
        self._build = {"version": build.version(), "commit": build.commit()}
        self._updates_observed = 0

    def observe(self, status: Status) -> None:
        """Count the newest update in the histograms, unless it is there already."""
        if (handed := status.links["fms"].sent) == self._updates_observed:
            return
        self._updates_observed = handed
        if status.last_interval_s is not None:
            self._interval.observe(status.last_interval_s)
        if status.last_sample_age_s is not None:
            self._sample_age.observe(status.last_sample_age_s)

    def collect(self, status: Status) -> list[Family]:
        """Every family, also those that have no samples now."""
        identity = {"equipment_id": status.equipment_id, **self._build}
        histograms = [*self._interval.collect(), *self._sample_age.collect()]
        for family in histograms:  # _created comes from the host's clock, which may be wrong.
            family.samples = [s for s in family.samples if not s.name.endswith("_created")]
        return [
            InfoMetricFamily("escort_agent", "The vehicle, and the agent's build.", identity),
            *histograms,
            *(_family(metric, status) for metric in METRICS),
            *self._process.collect(),
        ]

    async def render(self, status: Status) -> bytes:
        """The text of one scrape, written in pieces so that an update can leave between them."""
        families = [family for family in self.collect(status) if family.samples]
        pieces = []
        for first in range(0, len(families), _FAMILIES_AT_ONCE):
            await asyncio.sleep(0)
            pieces.append(generate_latest(_Batch(families[first : first + _FAMILIES_AT_ONCE])))
        return b"".join(pieces)


def _family(metric: Metric, status: Status) -> Family:
    kind = CounterMetricFamily if metric.name.endswith("_total") else GaugeMetricFamily
    family = kind(f"escort_{metric.name}", metric.help, labels=metric.labels)
    reading = metric.read(status)
    for labels, value in reading.items() if isinstance(reading, Mapping) else [((), reading)]:
        if value is not None:
            family.add_metric(labels if isinstance(labels, tuple) else (labels,), value)
    return family
