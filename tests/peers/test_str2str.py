"""Corrections from RTKLIB's str2str."""

import asyncio
import re
import threading
from pathlib import Path
from urllib.request import urlopen

import pytest

from escort_hil.real.gpsd import can_isolate
from escort_hil.real.str2str import Str2str
from support.binary import rtcm
from support.corrections import roving
from support.live import live_bench

CASTER = "ntripc://escort:hunter2@:{port}/BASE"
FRAME = rtcm(1077, bytes(range(256)))


@pytest.fixture(autouse=True)
def isolation(program):
    program("str2str")
    if not can_isolate():
        pytest.skip("without a user namespace, str2str would listen on every interface")


def login(folder, password="hunter2"):
    (folder / "password").write_text(password)
    return {"username": "escort", "password_file": str(folder / "password")}


@pytest.mark.parametrize("version", [1, 2, None], ids=["NTRIP 1", "NTRIP 2", "TCP"])
def test_corrections_reach_the_receiver_whole_and_again_after_a_restart(tmp_path, version):
    async def main(source):
        keys = {"url": f"tcp://127.0.0.1:{source.port}"}
        if version:
            keys = {"url": f"ntrip://127.0.0.1:{source.port}/BASE", "version": version}
            keys |= login(tmp_path)
        async with roving(tmp_path, **keys) as rover:
            await rover.until(lambda: FRAME * 3 in rover.got, lambda: source.send(FRAME))
            assert rover.got.startswith(FRAME)
            source.stop()
            await rover.until(lambda: rover.said(False))
            source.start()
            await rover.until(lambda: rover.said(True), lambda: source.send(FRAME))

    with Str2str(tmp_path, CASTER if version else "tcpsvr://:{port}") as source:
        theirs = Path(f"/proc/{source.process.pid}/ns/net")
        assert theirs.readlink() != Path("/proc/self/ns/net").readlink()
        asyncio.run(main(source))


def test_a_wrong_password_and_a_wrong_mountpoint_are_told_apart(tmp_path):
    async def main(url, password, said):
        async with roving(tmp_path, url=url, **login(tmp_path, password)) as rover:
            await rover.until(lambda: rover.said(False, said))
            assert rover.got == b""

    with Str2str(tmp_path, CASTER) as caster:
        asyncio.run(main(f"ntrip://127.0.0.1:{caster.port}/BASE", "wrong", "refused the login"))
        asyncio.run(main(f"ntrip://127.0.0.1:{caster.port}/BAES", "hunter2", "It lists BASE"))


def test_the_service_and_the_doctor_pass_them_on_and_show_their_age(tmp_path):
    done = threading.Event()

    def base_station():
        while not done.wait(0.3):
            caster.send(FRAME)

    with Str2str(tmp_path, CASTER) as caster:
        ntrip = {"url": f"ntrip://127.0.0.1:{caster.port}/BASE", **login(tmp_path)}
        (base := threading.Thread(target=base_station)).start()
        try:
            with live_bench(tmp_path, agent={"ntrip": ntrip}) as bench:
                bench.wait_for(lambda: FRAME in bench.call(bench.station.serial.read))
                bench.wait_for_updates(1)
                assert re.search(r"Corrections .*passed on \d", bench.cli("status").stdout)
                with urlopen(f"{bench.url}/metrics") as page:
                    assert re.search(
                        rb"(?m)^escort_gnss_correction_stream_age_seconds \d", page.read()
                    )
                bench.stop()
                assert re.search("ok +ntrip .*/BASE, NTRIP 1", bench.cli("doctor").stdout)
                assert "hunter2" not in bench.log
        finally:
            done.set()
            base.join()
