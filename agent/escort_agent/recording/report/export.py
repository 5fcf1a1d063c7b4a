"""The timeline as MCAP, with wall-clock times and JSON schemas, for viewers such as Foxglove."""

from typing import IO, Any

import msgspec
from mcap.writer import Writer

from escort_agent.adapters.journal import printable
from escort_agent.model.units import SECOND
from escort_agent.recording.report.items import FATES, Entry, Fix, Moment, Span

_NUMBER, _INTEGER, _TEXT = ({"type": name} for name in ("number", "integer", "string"))
_TIME = {"type": "object", "title": "time", "properties": {"sec": _INTEGER, "nsec": _INTEGER}}
_SIGMAS = {
    "sigma_north_m": "Latitude",
    "sigma_east_m": "Longitude",
    "sigma_up_m": "Elevation",
    "sigma_heading_deg": "Heading",
    "sigma_speed_mps": "Speed",
}
# Foxglove's PositionCovarianceType and LogLevel.
_COVARIANCE_UNKNOWN, _DIAGONAL_KNOWN = 0, 2
_LEVELS = {"info": 2, "warning": 3, "error": 4}

_TOPICS: dict[str, tuple[str, dict[str, Any]]] = {
    "/location": (
        "foxglove.LocationFix",
        {
            "frame_id": _TEXT,
            **dict.fromkeys(("latitude", "longitude", "altitude"), _NUMBER),
            "position_covariance": {
                "type": "array",
                "items": _NUMBER,
                "minItems": 9,
                "maxItems": 9,
            },
            "position_covariance_type": _INTEGER,
        },
    ),
    "/update": (
        "escort_agent.Update",
        {
            **dict.fromkeys(("utc", "escort_id"), _TEXT),
            **dict.fromkeys(("speed_mps", "heading_deg", *_SIGMAS), _NUMBER),
            "delivery": _TEXT | {"enum": list(FATES)},
        },
    ),
    "/verdict": ("escort_agent.Verdict", {"verdict": _TEXT}),
    "/timeline": (
        "foxglove.Log",
        {"level": _INTEGER, "message": _TEXT, "name": _TEXT, "file": _TEXT, "line": _INTEGER},
    ),
}


class Export:
    def __init__(self, file: IO[bytes], several_vehicles: bool) -> None:
        self._writer = Writer(file)
        self._writer.start()
        self._several = several_vehicles
        self._vehicle = ""
        self._channels: dict[str, int] = {}
        self._span: Span | None = None

    def begin(self, vehicle: str, remarks: list[str]) -> None:
        self._vehicle = printable(vehicle)
        self._writer.add_metadata("report", {"remarks": "\n".join(map(printable, remarks))})
        for topic, (name, fields) in _TOPICS.items():
            schema = {"title": name, "type": "object", "properties": {"timestamp": _TIME, **fields}}
            number = self._writer.register_schema(name, "jsonschema", msgspec.json.encode(schema))
            prefix = f"/{self._vehicle}" * self._several
            self._channels[topic] = self._writer.register_channel(prefix + topic, "json", number)

    def add(self, item: Entry | Fix | Span) -> None:
        if isinstance(item, Fix):
            self._add_fix(item)
        elif isinstance(item, Entry):
            text = printable(item.text) + ("" if item.time.sure else " [time not verified]")
            line = {"level": _LEVELS[item.level], "message": text, "name": item.topic}
            self._write("/timeline", item.time, line | {"file": "", "line": 0})
        else:
            if self._span and self._span.end != item.start:
                self._end_verdict()
            self._write("/verdict", item.start, {"verdict": item.verdict})
            self._span = item

    def end(self, totals: list[str]) -> None:
        self._end_verdict()

    def finish(self) -> None:
        self._writer.finish()  # type: ignore[no-untyped-call]

    def _end_verdict(self) -> None:
        """A viewer holds the last value, and would show a convoy as protected through a gap."""
        if self._span:
            self._write("/verdict", self._span.end, {"verdict": "unknown"})
        self._span = None

    def _add_fix(self, fix: Fix) -> None:
        update, pose = fix.update, fix.update.pose
        axes = [update.accuracy.get(name, 0.0) for name in ("Longitude", "Latitude", "Elevation")]
        covariance = [0.0] * 9
        if all(axes):
            covariance[::4] = [sigma**2 for sigma in axes]
        location = {
            "frame_id": self._vehicle,
            "latitude": pose.latitude,
            "longitude": pose.longitude,
            "altitude": pose.elevation,
            "position_covariance": covariance,
            "position_covariance_type": _DIAGONAL_KNOWN if all(axes) else _COVARIANCE_UNKNOWN,
        }
        self._write("/location", fix.measured, location)
        fields = {
            "utc": update.timestamp,
            "escort_id": update.escort_id,
            "speed_mps": update.speed,
            "heading_deg": pose.heading,
            "delivery": fix.fate,
        }
        sigmas = {
            name: update.accuracy[key] for name, key in _SIGMAS.items() if key in update.accuracy
        }
        self._write("/update", fix.measured, fields | sigmas)

    def _write(self, topic: str, time: Moment, fields: dict[str, Any]) -> None:
        unix_ns = min(max(time.unix_ns, 0), 2**63)
        stamp = {"sec": unix_ns // SECOND, "nsec": unix_ns % SECOND}
        data = msgspec.json.encode({"timestamp": stamp, **fields})
        self._writer.add_message(self._channels[topic], unix_ns, data, unix_ns)
