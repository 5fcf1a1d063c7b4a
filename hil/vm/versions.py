"""In the guest: changes of version in the middle of an escort."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from itertools import pairwise
from pathlib import Path

from mcap.exceptions import EndOfFile
from mcap.records import Message
from mcap.stream_reader import StreamReader

from vm import vehicle
from vm.technician import follow, type_in
from vm.vehicle import CONFIG, run, status, unit, until, updates, updates_flow

# A restart takes about 4 s in the guest. Stopping before the unpacking would take far longer.
_LONGEST_SILENCE_S = 10

# What the commands of version 0.1's install page left behind.
_RELEASED_INSTALL = """\
set -e
python3 -m venv --without-pip /opt/escort-agent
cp -a released/site-packages /opt/escort-agent/lib/python3.11/
printf '%s\\n' '#!/opt/escort-agent/bin/python' 'from escort_agent.cli.main import main' 'main()' \
    > /opt/escort-agent/bin/escort-agent
chmod 755 /opt/escort-agent/bin/escort-agent
ln -sf /opt/escort-agent/bin/escort-agent /usr/local/bin/
install -D -m 644 released/systemd/escort-agent.sysusers /etc/sysusers.d/escort-agent.conf
install -m 644 released/systemd/escort-agent.service /etc/systemd/system/
install -m 644 released/systemd/70-escort-gnss.rules /etc/udev/rules.d/
systemd-sysusers
rm -rf /var/lib/escort-agent
escort-agent init --config /etc/escort-agent/config.toml --set gnss.port=/dev/ttyS1
systemctl enable --now escort-agent
"""


def _records(recording: Path) -> list[bytes]:
    """The end of the file that is being written changes, so its bytes cannot be compared."""
    reader, found = StreamReader(io.BytesIO(recording.read_bytes())), []
    with suppress(EndOfFile):
        for record in reader.records:
            if isinstance(record, Message):
                found.append(record.data)
    return found


@contextmanager
def _keeping_all(silences_s: list[float]) -> Iterator[None]:
    """The block must restart the agent, and lose neither a file nor the escort."""
    first, process, config = len(updates()) - 1, unit("MainPID"), CONFIG.read_bytes()
    escort_id = status()["escort"]["escort_id"]
    ended = len(vehicle.received("DeactivateEscortRequestV1"))
    recordings = {path: _records(path) for path in vehicle.STATE.glob("recordings/*.mcap")}
    assert escort_id
    assert any(recordings.values())
    yield
    updates_flow()
    until(lambda: status()["escort"]["phase"] == "Active", "the escort to be active")
    assert unit("MainPID") != process
    assert unit("UnitFileState") == "enabled"
    assert CONFIG.read_bytes() == config
    assert all(_records(path)[: len(before)] == before for path, before in recordings.items())
    assert {update["EscortId"] for update in updates()[first:]} == {escort_id}
    assert len(vehicle.received("DeactivateEscortRequestV1")) == ended
    times = [datetime.fromisoformat(update["Timestamp"]) for update in updates()[first:]]
    steps_s = [(later - earlier).total_seconds() for earlier, later in pairwise(times)]
    assert 0 < min(steps_s) <= max(steps_s) <= _LONGEST_SILENCE_S, steps_s
    silences_s.append(max(steps_s))


def _kept(silences_s: list[float]) -> str:
    longest = " and ".join(f"{each:.0f} s" for each in silences_s)
    return f"the same escort, configuration and recordings; the longest silence was {longest}"


def _runs(program: str) -> bool:
    return program in run(f"cat /proc/{unit('MainPID')}/cmdline").split("\0")


def upgrade() -> str:
    """Up, and down again with a setting that the older version does not know."""
    silences_s: list[float] = []
    with _keeping_all(silences_s):
        follow("upgrade.md", "Upgrade")
    assert "+next" in run("escort-agent --version")
    newer = status()["settings"]["build"]
    with _keeping_all(silences_s):
        process, text, before = unit("MainPID"), CONFIG.read_text(), CONFIG.read_bytes()
        CONFIG.write_text(text.replace("\n[gnss]\n", "\n[gnss]\nadded_later = true\n"))
        assert "gnss.added_later" in follow("upgrade.md", "Downgrade", fails=True)
        updates_flow()
        assert unit("MainPID") == process
        state = run("dpkg-query --show --showformat='${Status} ${Version}' escort-agent")
        assert state.startswith("install ok installed"), state
        assert state.endswith("+next"), state
        run("escort-agent run --check")  # So it would start after a reboot.
        CONFIG.write_bytes(before)
        follow("upgrade.md", "Downgrade")
    assert "+next" not in run("escort-agent --version")
    assert status()["settings"]["build"] != newer
    return _kept(silences_s)


def move() -> str:
    """From the released virtual environment to the package, and back."""
    silences_s: list[float] = []
    run(_RELEASED_INSTALL)
    vehicle.start_escort()
    with _keeping_all(silences_s):
        follow("upgrade.md", "Move from a virtual environment")
    assert _runs("/usr/bin/escort-agent")
    CONFIG.write_text((text := CONFIG.read_text()) + "[display]\n")
    shown = type_in("upgrade.md", "sudo /opt/escort-agent/bin/escort-agent status", fails=True)
    assert "display: unknown section" in shown
    CONFIG.write_text(text)
    with _keeping_all(silences_s):
        follow("upgrade.md", "Move back to the virtual environment")
    assert _runs("/opt/escort-agent/bin/escort-agent")
    return _kept(silences_s)
