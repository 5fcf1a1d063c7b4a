"""Black-box recordings of the simulated bench, and `escort-agent report` on them."""

from unittest.mock import patch

from click.testing import CliRunner

from escort_agent.cli.main import main
from escort_agent.core import Core
from escort_agent.model.units import SECOND
from escort_agent.recording import format
from escort_agent.recording.reader import Reader
from escort_agent.recording.writer import Folder, recordings
from support.simulated import simulate


def record(folder, file_s=10, **scenario):
    """As the service would: a new file for each start, and every `file_s`. Returns the run."""
    records, handle, current = [], Core.handle, [None, 0]

    def recording(core, event):
        if core is not current[0] or event.at_ns - current[1] >= file_s * SECOND:
            current[:] = core, event.at_ns
            records.append((format.SNAPSHOT, event.at_ns, core.snapshot()))
        records.append(format.event_record(event))
        for action in handle(core, event):
            records.append(format.action_record(action, event.at_ns))
            yield action

    with patch.object(Core, "handle", recording):
        run = simulate(**{"receiver": {"rate_hz": 2}, "wheels": {"fitted": False}} | scenario)
    write(folder, records)
    return run


def read(folder):
    return [record for path in recordings(folder) for record in Reader(path)]


def write(folder, records, close=True):
    """With a chunk for each second."""
    writer, second = Folder(folder, 1 << 28), []
    with patch("os.fdatasync"):
        for record in records:
            if second and abs(record[1] - second[0][1]) >= SECOND:
                writer.write(second)
                second = []
            second.append(record)
        (writer.finish if close else writer.write)(second)
    return recordings(folder)


def report(*arguments, code=0):
    done = CliRunner().invoke(main, ["report", *map(str, arguments)], catch_exceptions=False)
    assert done.exit_code == code, done.output
    return done.output


def lines(output, topic=None):
    """The timeline, as each line's time of day and text."""
    rows = [
        (line[11:23], *line[28:].split(maxsplit=1))
        for line in output.splitlines()
        if line[:4].isdigit()
    ]
    return [(time, text) for time, name, text in rows if topic in (None, name)]


def when(output, words):
    return next(time for time, text in lines(output) if words in text)
