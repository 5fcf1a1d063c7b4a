"""Writes the metrics in Prometheus's text format, version 0.0.4.

prometheus_client is not used, because it loads an HTTP server and a client, which take 2 MiB. The
tests read the text with its parser, with promtool and with Prometheus itself.
"""

import bisect
import itertools
import resource
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from escort_agent.adapters import build
from escort_agent.model.status import Status
from escort_agent.model.units import SECOND
from escort_agent.monitor.metrics import METRICS, Metric

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

# Edges at the specification's tolerance of 100 ms, and at this agent's own target of 10 ms.
_INTERVAL_BUCKETS_S = (0.9, 0.95, 0.99, 1.01, 1.05, 1.1, 2.5, 10.0)
# From a prompt receiver's latency to the age at which a position is no longer fresh.
_AGE_BUCKETS_S = (0.01, 0.025, 0.05, 0.1, 0.2, 0.4, 0.8, 1.5)
# Made once. pathlib interns each name, and new ones on every scrape would make that table grow.
_STATM, _DESCRIPTORS = Path("/proc/self/statm"), Path("/proc/self/fd")
_ESCAPES = str.maketrans({"\\": r"\\", "\n": r"\n", '"': r"\""})


class Family(NamedTuple):
    name: str
    type: str
    help: str
    samples: list[str]


class _Histogram:
    def __init__(self, name: str, help: str, edges_s: tuple[float, ...]) -> None:
        self._name, self._help, self._edges_s = name, help, edges_s
        self._counts = [0] * (len(edges_s) + 1)
        self._sum_s = 0.0

    def add(self, value_ns: int | None) -> None:
        if value_ns is not None:
            self._counts[bisect.bisect_left(self._edges_s, value_ns / SECOND)] += 1
            self._sum_s += value_ns / SECOND

    def family(self) -> Family:
        name, totals = self._name, list(itertools.accumulate(self._counts))
        buckets = zip((*self._edges_s, "+Inf"), totals, strict=True)
        samples = [_sample(f"{name}_bucket", total, [("le", edge)]) for edge, total in buckets]
        samples += _sample(f"{name}_count", totals[-1]), _sample(f"{name}_sum", self._sum_s)
        return Family(name, "histogram", self._help, samples)


class Exposition:
    def __init__(self) -> None:
        self._interval = _Histogram(
            "escort_update_interval_seconds",
            "Time between one update and the next.",
            _INTERVAL_BUCKETS_S,
        )
        self._sample_age = _Histogram(
            "escort_sample_age_seconds",
            "Age of an update's measurement when it left.",
            _AGE_BUCKETS_S,
        )
        self._build = {"version": build.version(), "commit": build.commit()}
        self._started_unix_s = time.time()

    def observe(self, interval_ns: int | None, sample_age_ns: int | None) -> None:
        """Count an update that has just left."""
        self._interval.add(interval_ns)
        self._sample_age.add(sample_age_ns)

    def collect(self, status: Status) -> list[Family]:
        """Every family, also those that have no samples now."""
        name, identity = "escort_agent_info", {"equipment_id": status.equipment_id, **self._build}
        about = [_sample(name, 1, identity.items())]
        return [
            Family(name, "gauge", "The vehicle, and the agent's build.", about),
            self._interval.family(),
            self._sample_age.family(),
            *(_family(metric, status) for metric in METRICS),
            *(
                Family(name, _type(name), help, [_sample(name, value)])
                for name, help, value in self._process()
            ),
        ]

    def render(self, status: Status) -> bytes:
        lines = []
        for name, kind, help, samples in self.collect(status):
            if samples:
                lines += [f"# HELP {name} {help}\n# TYPE {name} {kind}\n", *samples]
        return "".join(lines).encode()

    def _process(self) -> Iterator[tuple[str, str, float]]:
        """The metrics that every Prometheus client gives."""
        since = "Start time of the process since unix epoch in seconds."
        yield "process_start_time_seconds", since, self._started_unix_s
        spent = "Total user and system CPU time spent in seconds."
        yield "process_cpu_seconds_total", spent, time.process_time()
        most_open = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
        yield "process_max_fds", "Maximum number of open file descriptors.", most_open
        with suppress(OSError):  # There is no /proc, or no descriptor left to read it with.
            pages = _STATM.read_bytes().split()[:2]
            virtual, resident = (int(count) * resource.getpagesize() for count in pages)
            yield "process_virtual_memory_bytes", "Virtual memory size in bytes.", virtual
            yield "process_resident_memory_bytes", "Resident memory size in bytes.", resident
            open_now = len(list(_DESCRIPTORS.iterdir()))
            yield "process_open_fds", "Number of open file descriptors.", open_now


def _type(name: str) -> str:
    return "counter" if name.endswith("_total") else "gauge"


def _family(metric: Metric, status: Status) -> Family:
    name, reading, samples = f"escort_{metric.name}", metric.read(status), []
    for key, value in reading.items() if isinstance(reading, Mapping) else [((), reading)]:
        if value is not None:
            labels = zip(metric.labels, key if isinstance(key, tuple) else (key,), strict=True)
            samples.append(_sample(name, value, labels))
    return Family(name, _type(name), metric.help, samples)


def _sample(name: str, value: float, labels: Iterable[tuple[str, object]] = ()) -> str:
    """Prometheus reads Python's inf and nan as they are."""
    pairs = ",".join([f'{key}="{str(text).translate(_ESCAPES)}"' for key, text in sorted(labels)])
    return f"{name}{{{pairs}}} {float(value)}\n" if pairs else f"{name} {float(value)}\n"
