"""The doctor calls a link ok only after trying what the service does."""

import asyncio
import time

from escort_agent.adapters.base import now_ns
from escort_agent.adapters.config_file import config_from
from escort_agent.doctor.links import link_finding, untried
from escort_agent.doctor.trial import try_out
from escort_agent.model.status import LinkStatus, Status
from support.basics import EQUIPMENT_ID
from support.link_faults import CONNACK, SUBACK, scripted, upgrade


def configure(tmp_path, url, **keys):
    return config_from(
        {
            "vehicle": {"equipment_id": EQUIPMENT_ID},
            "gnss": {"port": str(tmp_path / "no receiver")},
            "time": {"policy": "gnss-only", "servers": []},
            "fms": {"url": url, **keys},
        }
    )


def test_it_waits_for_a_slow_broker_and_sees_through_a_server_that_ignores_pings(tmp_path):
    async def examine(*urls):
        found = await asyncio.gather(*(try_out(configure(tmp_path, url)) for url in urls))
        return [link_finding("fms", evidence) for evidence in found]

    pongs = [b"\xd0\x00"] * 9
    with (
        scripted(CONNACK, lambda _: time.sleep(6.5) or SUBACK, *pongs) as slow,
        scripted(upgrade) as deaf,
    ):
        good, bad = asyncio.run(examine(f"mqtt://127.0.0.1:{slow}", f"ws://127.0.0.1:{deaf}"))
    assert (good.verdict, bad.verdict) == ("ok", "FAIL")
    assert "no answer to a ping" in bad.text


def test_a_secret_that_changed_after_the_service_connected_is_not_vouched_for(
    tmp_path, secret_file
):
    config = configure(tmp_path, "ws://127.0.0.1:1", token_file=str(secret_file))
    status = Status(equipment_id=EQUIPMENT_ID, links={"fms": LinkStatus(True, since_ns=now_ns())})
    assert list(untried(config, status)) == []
    time.sleep(0.05)  # A file's time moves in the kernel's ticks.
    secret_file.write_text("another")
    (finding,) = untried(config, status)
    assert (finding.verdict, str(secret_file) in finding.text) == ("FAIL", True)
