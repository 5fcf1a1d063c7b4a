"""The control socket, with a real server and real clients."""

import asyncio
import os
import queue
import shutil
import socket
import stat
import threading
from contextlib import ExitStack, contextmanager, suppress

import pytest

from escort_agent.adapters import control, control_address
from escort_agent.adapters.config_file import config_from
from escort_agent.model.errors import UserError
from escort_agent.model.events import Reply, StartEscort, StopEscort
from escort_agent.model.status import Status


def config_in(folder):
    return config_from({"state": {"dir": str(folder)}})


@contextmanager
def serving(folder, status=None):
    """Runs a server in a thread, and gives the function that takes its next event."""
    events = queue.Queue()

    def emit(event):
        events.put(event)
        if isinstance(event, StartEscort | StopEscort):
            server.reply(Reply(event.request, isinstance(event, StartEscort), "as you wish"))

    server = control.ControlServer(config_in(folder), emit, lambda: status)
    stop = threading.Event()

    async def main():
        task = asyncio.create_task(server.run())
        await asyncio.to_thread(stop.wait)
        task.cancel()

    thread = threading.Thread(target=asyncio.run, args=[main()])
    thread.start()
    try:
        yield lambda: events.get(timeout=30)
    finally:
        stop.set()
        thread.join()


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # So that the tests' own clients have a short name to use.
    return tmp_path


def connect():
    client = socket.socket(socket.AF_UNIX)
    client.connect(control.SOCKET_NAME)
    return client


def test_commands_become_events_and_refusals_errors(folder):
    with serving(folder) as next_event:
        assert next_event().up
        assert control.command(config_in(folder), control.Start(length_m=80)).ok
        assert next_event().length_m == 80
        with pytest.raises(UserError, match="as you wish"):
            control.command(config_in(folder), control.Stop())


def test_only_owner_and_group_may_use_it_and_it_goes_with_the_service(folder):
    with serving(folder) as next_event:
        assert next_event().up
        assert stat.S_IMODE((folder / control.SOCKET_NAME).stat().st_mode) == 0o660
    assert not (folder / control.SOCKET_NAME).exists()
    with pytest.raises(UserError, match="not running"):
        control.fetch_status(config_in(folder))


def test_a_long_path_and_a_large_status(folder):
    deep = folder / ("long" * 40) / "state"
    status = Status(equipment_id="x", track=[(1.0, 2.0)] * 100_000)
    with serving(deep, status) as next_event:
        assert next_event().up
        assert control.fetch_status(config_in(deep)).track == status.track


def test_a_stale_socket_is_replaced(folder):
    with socket.socket(socket.AF_UNIX) as dead:
        dead.bind(control.SOCKET_NAME)
    with pytest.raises(UserError, match="not running"):
        control.fetch_status(config_in(folder))
    with serving(folder) as next_event:
        assert next_event().up


def test_a_second_agent_waits_for_the_first_ones_socket(folder):
    with ExitStack() as first:
        assert first.enter_context(serving(folder, Status(equipment_id="first")))().up
        with serving(folder, Status(equipment_id="second")) as next_event:
            assert "another agent" in next_event().detail
            assert control.fetch_status(config_in(folder)).equipment_id == "first"
            first.close()
            assert next_event().up
            assert control.fetch_status(config_in(folder)).equipment_id == "second"


def test_an_unusable_state_directory_is_reported_and_retried(folder):
    (folder / "state").touch()  # Unlike a read-only mode, this stops root too.
    with serving(folder / "state") as next_event:
        assert "cannot make" in next_event().detail
        (folder / "state").unlink()
        assert next_event().up


@pytest.mark.parametrize(
    ("data", "why"),
    [
        (b"hello\n", "malformed"),
        (b'{"type":"start","length_m":-1}\n', "malformed"),
        (b"x" * 5000, "oversized"),
        (b'{"type":', "slow_client"),
    ],
    ids=lambda value: str(value[:9]),
)
def test_a_bad_client_is_counted_and_cut_off(folder, monkeypatch, data, why):
    if why == "slow_client":
        monkeypatch.setattr(control, "TIMEOUT_S", 0.2)
    with serving(folder) as next_event:
        assert next_event().up
        with connect() as client, suppress(ConnectionError):
            client.sendall(data)
            assert next_event().why == why
            assert client.recv(1) == b""


def test_idle_clients_delay_nobody_and_are_bounded(folder, monkeypatch):
    monkeypatch.setattr(control, "TIMEOUT_S", 60)
    with serving(folder, Status(equipment_id="x")) as next_event, ExitStack() as clients:
        assert next_event().up
        clients.enter_context(connect())
        assert control.fetch_status(config_in(folder)).equipment_id == "x"
        for _ in range(control.MAX_CLIENTS):
            clients.enter_context(connect())
        assert next_event().why == "too_many_clients"


def test_a_frozen_agent_is_reported(folder):
    with socket.socket(socket.AF_UNIX) as frozen:
        frozen.bind(control.SOCKET_NAME)
        frozen.listen()
        with pytest.raises(UserError, match="does not answer"):
            control.fetch_status(config_in(folder), timeout_s=0.1)


def test_the_driver_is_heard_with_a_state_directory_that_cannot_be_used(folder):
    (folder / "state").touch()
    with serving(folder / "state") as next_event:
        assert not next_event().up
        with pytest.raises(UserError, match="as you wish"):
            control.command(config_in(folder / "state"), control.Stop())


def test_a_cleared_directory_loses_no_command_and_gets_its_socket_back(folder):
    with serving(folder / "state", Status(equipment_id="x")) as next_event:
        assert next_event().up
        shutil.rmtree(folder / "state")
        assert control.fetch_status(config_in(folder / "state")).equipment_id == "x"
        assert (next_event().up, next_event().up) == (False, True)
        assert (folder / "state" / control.SOCKET_NAME).is_socket()


def test_the_spare_address_is_for_those_whom_the_file_would_allow(folder, monkeypatch):
    stranger = control_address.Peer(54321, 54321)
    assert control_address.may_command(stranger._replace(gid=os.getegid()))
    (folder / "state").touch()
    monkeypatch.setattr(control_address, "peer", lambda _: stranger)
    with serving(folder / "state") as next_event:
        assert not next_event().up
        with pytest.raises(UserError, match="not running"):
            control.command(config_in(folder / "state"), control.Stop())
        assert next_event().why == "not_permitted"


def test_a_stalled_cores_verdict_is_withdrawn(folder):
    with serving(folder, Status(equipment_id="x")) as next_event:
        assert next_event().up
        assert control.fetch_status(config_in(folder)).protection.cause == "agent_stalled"
