"""The reader's pauses, on a real socket in simulated time."""

import asyncio
import socket

import pytest
import serial

from benchmarks import fast_time, uart
from escort_agent.adapters.base import now_ns
from escort_agent.adapters.inlet import Inlet
from escort_agent.model.events import Received
from escort_agent.model.units import SECOND, ns
from escort_hil.live.serial_line import Pty
from support import nmea
from support.rig import UPTIME_NS, Rig


def read(writes, can_wait=lambda at_ns: True, on_read=lambda at_ns, data: None):
    """Each write is a time in seconds and its bytes. Returns each read, timed in milliseconds."""
    reads = []

    async def main():
        began_ns, (ours, theirs) = now_ns(), socket.socketpair()

        def on_data(data, at_ns):
            reads.append((round((at_ns - began_ns) / 1e6), data))
            on_read(at_ns - began_ns, data)

        ours.setblocking(False)
        inlet = Inlet(ours.fileno(), on_data, lambda at_ns: can_wait(at_ns - began_ns))
        with ours, theirs, inlet.reading():
            for at_s, data in writes:
                await asyncio.sleep(at_s - (now_ns() - began_ns) / SECOND)
                theirs.send(data)
            await inlet.wait(0.1)

    fast_time.run(main)
    return reads


def times(*at_ms, **options):
    return [at for at, _ in read([(at / 1000, b"x") for at in at_ms], **options)]


def test_it_pauses_twice_after_a_gap_and_then_reads_at_once():
    assert times(*range(0, 41, 4)) == [0, 15, 30, 32, 36, 40]


def test_a_pause_that_brings_nothing_is_the_last():
    assert times(0, 17) == [0, 17]


@pytest.mark.parametrize(("gap_ms", "waited_ms"), [(39, 1), (41, 15)])
def test_a_busy_line_is_read_at_once(gap_ms, waited_ms):
    assert times(0, gap_ms, gap_ms + 1) == [0, gap_ms, gap_ms + waited_ms]


@pytest.mark.parametrize(("idle_ms", "second_ms"), [(14, 1), (16, 15)])
def test_no_pause_lasts_beyond_what_the_core_allows(idle_ms, second_ms):
    assert times(0, 1, can_wait=lambda at_ns: at_ns < idle_ms * 1e6) == [0, second_ms]


def test_a_whole_line_is_not_followed_by_a_pause():
    assert read([(0, b"a\n"), (0.001, b"b\n")]) == [(0, b"a\n"), (1, b"b\n")]


@pytest.mark.parametrize("rate_hz", [1, 2, 5, 10, 20])
@pytest.mark.parametrize("lost", [None, 3])
def test_pauses_change_no_update_and_delay_none(rate_hz, lost):
    def drive(pausing):
        rig, writes = Rig(), []
        for at in (count / rate_hz for count in range(6 * rate_hz)):
            epoch = nmea.epoch(*rig.label(rig.start + ns(at)), east_m=nmea.SPEED_MPS * at)
            pieces = uart.pieces(nmea.lines(epoch)) if at != lost else []
            writes += [(at + 0.05 + after_s, piece) for after_s, piece in pieces]

        def can_wait(at_ns):
            return pausing and rig.core.memory.cadence.is_idle_until(UPTIME_NS + at_ns)

        def on_read(at_ns, data):
            rig.wait((at_ns - rig.now_ns) / SECOND).handle(Received(0, "gnss", data))

        return len(read(writes, can_wait, on_read)), rig

    (reads, rig), (all_reads, plain) = drive(True), drive(False)
    assert len(rig.updates) >= 4
    assert rig.updates == plain.updates
    # A stand-in for a lost epoch may leave later, and still within the tolerance.
    assert rig.sent_at == pytest.approx(plain.sent_at, abs=0.016 if lost else 1e-4)
    assert (reads < all_reads) == (rate_hz in (2, 5, 10))


def test_a_terminal_that_is_empty_after_a_pause_has_not_gone_but_an_unplugged_one_has(tmp_path):
    async def main(pty, port):
        reads = asyncio.Queue()
        inlet = Inlet(port.fileno(), lambda data, _: reads.put_nowait(data), lambda _: True)
        with inlet.reading():
            for _ in range(2):
                await inlet.wait(0.05)
                pty.write(b"$")
                assert await reads.get() == b"$"
            pty.close()
            with pytest.raises(OSError, match=r"unplugged|Input/output"):
                await inlet.wait(10)

    (pty := Pty(tmp_path / "gnss")).open()
    with serial.Serial(pty.path, timeout=0) as port:
        asyncio.run(main(pty, port))
