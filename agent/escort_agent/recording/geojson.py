"""Writes updates as a GeoJSON track (RFC 7946), in constant memory."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any, Self

from escort_agent.model.errors import UserError

# Updates come once a second, and a leap second adds one. The line breaks at a longer silence.
MAX_GAP_S = 2.5
# An hour. A longer line goes on in the next feature.
MAX_LINE_POINTS = 3600


class TrackWriter:
    """A Point for each update, with its other fields, and a LineString for each unbroken run."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._separator = ""
        self._lines: dict[str, list[tuple[str, list[float]]]] = {}

    def __enter__(self) -> Self:
        with self._writing():
            self._file = self._path.open("w", encoding="utf-8")
            self._file.write('{"type":"FeatureCollection","features":[')
        return self

    def __exit__(self, *_: object) -> None:
        with self._writing(), self._file:
            for escort_id in list(self._lines):
                self._end_line(escort_id)
            self._file.write("\n]}\n")

    def add(self, update: bytes) -> None:
        fields = json.loads(update)["EscortPositionUpdateV1"]
        pose, accuracy = fields.pop("Pose"), fields.pop("Accuracy", {})
        point = [pose["Longitude"], pose["Latitude"], pose["Elevation"]]
        fields["Heading"] = pose["Heading"]
        fields |= {f"Accuracy{name}": sigma for name, sigma in accuracy.items()}
        with self._writing():
            self._extend_line(fields["EscortId"], fields["Timestamp"], point)
            self._feature("Point", point, fields)

    def _extend_line(self, escort_id: str, timestamp: str, point: list[float]) -> None:
        if line := self._lines.get(escort_id):
            last_timestamp, last_point = line[-1]
            crosses_antimeridian = abs(point[0] - last_point[0]) > 180
            if crosses_antimeridian or _seconds(timestamp) - _seconds(last_timestamp) > MAX_GAP_S:
                self._end_line(escort_id)
            elif len(line) >= MAX_LINE_POINTS:
                self._end_line(escort_id)
                self._lines[escort_id] = line[-1:]
        self._lines.setdefault(escort_id, []).append((timestamp, point))

    def _end_line(self, escort_id: str) -> None:
        line = self._lines.pop(escort_id)
        if len(line) > 1:
            properties = {"EscortId": escort_id, "From": line[0][0], "To": line[-1][0]}
            self._feature("LineString", [point for _, point in line], properties)

    def _feature(self, kind: str, coordinates: list[Any], properties: dict[str, Any]) -> None:
        geometry = {"type": kind, "coordinates": coordinates}
        feature = {"type": "Feature", "geometry": geometry, "properties": properties}
        self._file.write(f"{self._separator}\n{json.dumps(feature, separators=(',', ':'))}")
        self._separator = ","

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise UserError(f"cannot write {self._path}: {error.strerror}") from error


def _seconds(timestamp: str) -> float:
    """Near enough to find a gap. The seconds are added by hand, because they may be 60."""
    return datetime.fromisoformat(f"{timestamp[:16]}Z").timestamp() + float(timestamp[17:-1])
