"""Replays a log in this process."""

import json

from click.testing import CliRunner

from escort_agent.cli.main import main
from support import nmea


def replay(folder, log, *arguments):
    """`log` is bytes, or each epoch's sentences. The result has the payloads as `updates`."""
    path = folder / "drive.nmea"
    path.write_bytes(log if isinstance(log, bytes) else b"".join(map(nmea.lines, log)))
    command = ["replay", str(path), *map(str, arguments)]
    result = CliRunner().invoke(main, command, catch_exceptions=False)
    messages = [json.loads(text) for text in result.stdout.splitlines()]
    result.updates = [message["EscortPositionUpdateV1"] for message in messages]
    result.stamps = [update["Timestamp"] for update in result.updates]
    return result
