import asyncio
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner

from escort_hil.cli import main
from escort_hil.fms.relay import Relay
from escort_hil.fms.servers import serving
from escort_hil.fms.target import Target
from escort_hil.fms_check.command import check_relay
from escort_hil.fms_check.rules import NEED_TRUCKS, RULES
from escort_hil.fms_check.script import check
from escort_hil.models.protocol import ACTIVATED
from escort_hil.real.daemon import free_port
from support.relays import BROKEN, Altering, Chatty, ForTheFleet

WITHIN_S = 3
# A request that is lost cannot reach the trucks either.
ALSO_BROKEN = {"answers-activation": {"passes-requests"}}


def answering(**changes):
    def change(message, _):
        if ACTIVATED in message:
            message[ACTIVATED] |= changes
        return message

    return lambda: Altering(down=change)


NEVER_ACTIVE = answering(Status="Pending")
OTHER_ID = answering(EscortId="00000000-0000-4000-8000-000000000007")
MISSPELT = answering(Status="Active")


@pytest.fixture(scope="module")
def findings():
    """All at once, as each mostly waits."""

    async def from_the_vehicle(relay):
        async with serving(relay) as url:
            return await check(Target(), url, within_s=1.5)

    async def check_all():
        makers = [Relay, ForTheFleet, *(make for _, make in BROKEN)]
        checks = [check_relay(make(), Target(), WITHIN_S) for make in makers]
        mistaken = [NEVER_ACTIVE, OTHER_ID, MISSPELT]
        checks += [from_the_vehicle(make()) for make in mistaken]
        return dict(zip(makers + mistaken, await asyncio.gather(*checks), strict=True))

    return asyncio.run(check_all())


@pytest.mark.realtime
@pytest.mark.parametrize("make", [Relay, ForTheFleet])
def test_an_fms_that_keeps_to_the_profile_passes_every_rule(findings, make):
    assert {findings[make].status(rule) for rule in RULES} == {"passed"}, findings[make]


@pytest.mark.realtime
@pytest.mark.parametrize(("rule", "make"), BROKEN, ids=[rule for rule, _ in BROKEN])
def test_a_broken_fms_fails_its_own_rule_and_no_other(findings, rule, make):
    assert findings[make].failed == {rule} | ALSO_BROKEN.get(rule, set()), findings[make]


@pytest.mark.realtime
def test_a_beginners_mistakes_are_explained(findings):
    assert findings[Relay].warning == ""
    assert "never became Active" in findings[NEVER_ACTIVE].warning
    assert "another EscortId" in findings[OTHER_ID].problems["answers-activation"][0]
    assert "could not be read" in findings[MISSPELT].problems["answers-activation"][0]
    assert len(findings[MISSPELT].problems["readable"]) == 1


def test_every_rule_has_a_broken_fms_and_is_on_the_page():
    assert {rule for rule, _ in BROKEN} == RULES.keys()
    page = (Path(__file__).parents[2] / "docs" / "check-fms.md").read_text()
    assert [rule for rule in RULES if f"`{rule}`" not in page] == []


def test_the_command_reports_in_junit_and_over_mqtt_too(tmp_path, program):
    program("mosquitto")
    delete = f"{sys.executable} -c 'import sys; open(sys.argv[1], \"w\").write(sys.argv[2])'"

    async def both():
        async with serving(Chatty()) as broken, serving(Relay(), "mqtt") as broker:
            process = await asyncio.create_subprocess_exec(
                *(Path(sys.executable).with_name("escort-hil"), "check-fms", "--fms", broken),
                *("--within", "3", "--junit", tmp_path / "junit.xml"),
                *("--delete-with", f"{delete} {tmp_path / 'deleted'}"),
                stdout=asyncio.subprocess.PIPE,
            )
            over_mqtt = await check(Target(broker), broker)
            return over_mqtt, (await process.communicate())[0].decode(), process.returncode

    over_mqtt, output, code = asyncio.run(both())
    assert (over_mqtt.failed, *over_mqtt.skipped) == (set(), *NEED_TRUCKS, "announces-deletion")
    assert (code, "8 passed, 2 failed, 5 skipped" in output) == (1, True), output
    assert len((tmp_path / "deleted").read_text()) == 36
    suite = ElementTree.parse(tmp_path / "junit.xml").find("testsuite")
    assert [suite.get(name) for name in ("tests", "failures", "skipped")] == ["15", "2", "5"]
    assert "EscortId" in suite.find("testcase[@name='readable']/failure").text


@pytest.mark.realtime
def test_an_fms_that_is_not_there_fails():
    url = f"ws://127.0.0.1:{free_port()}/"
    result = CliRunner().invoke(main, ["check-fms", "--fms", url, "--within", "0.5"])
    assert (result.exit_code, "0 passed, 1 failed, 14 skipped" in result.output) == (1, True)
