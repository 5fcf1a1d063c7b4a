"""What `validate` only warns of in requests and fleet definitions, and --strict fails."""

import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from escort_agent.cli.main import main
from escort_agent.escort.update import position_update
from support.basics import EQUIPMENT_ID, ESCORT_ID, make_context, make_state

UPDATE = position_update(EQUIPMENT_ID, ESCORT_ID, make_state(), make_context()).decode()
HEADER = json.loads(UPDATE)
POSITION = HEADER.pop("EscortPositionUpdateV1")
BARE = {"EscorterId": EQUIPMENT_ID, "EscortId": ESCORT_ID, "Length": 60, "Width": 8}
BARE |= {"OnRoadSpeedLimit": 16, "OpenAreaSpeedLimit": 11}


def request(**position):
    return BARE | {"EscortPositionUpdateV1": POSITION | position}


def alone(escort):
    return {"ActivateEscortRequestV1": escort}


def in_sync(escort):
    return {"SyncActiveEscortsRequestV1": {"RequestId": ESCORT_ID, "Escorts": [request(), escort]}}


def fleet(**fields):
    return {"FleetDefinitionV2": {"Equipment": [], **fields}}


def validate(payload, *options):
    Path("capture.jsonl").write_text(f"{UPDATE}\n{json.dumps(HEADER | payload)}\n")
    return CliRunner().invoke(main, ["validate", "capture.jsonl", *options], catch_exceptions=False)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("payload", [alone(request()), in_sync(request()), fleet(AHSId=ESCORT_ID)])
def test_a_whole_message_passes(payload):
    assert validate(payload, "--strict").exit_code == 0


@pytest.mark.parametrize(
    ("payload", "named"),
    [
        (alone(BARE), "missing required field `EscortPositionUpdateV1`"),
        (alone(request(EscortId=EQUIPMENT_ID)), "another escort"),
        (alone(request(Timestamp="2026-02-30T00:00:00Z")), "not a time"),
        (alone(request(Timestamp="2026-03-02T04:10:00.001+00:00")), "before its position"),
        (alone(request() | {"EscorterId": "lv-1"}), "a UUID at `EscorterId`"),
        (in_sync(BARE), "Escorts[1]: Object missing"),
        (in_sync(request(Speed=-1)), "EscortPositionUpdateV1.Speed"),
        (in_sync(request(Pose=POSITION["Pose"] | {"Latitude": 91})), "Pose.Latitude"),
        (in_sync(request(Accuracy={"Heading": 0})), "Accuracy.Heading"),
        (fleet(), "missing required field `AHSId`"),
        (fleet(AHSId="pit-1"), "a UUID at `AHSId`"),
    ],
)
def test_a_warning_that_strict_fails(payload, named):
    result = validate(payload)
    assert (result.exit_code, validate(payload, "--strict").exit_code) == (0, 1)
    assert result.stdout.startswith("line 2: warning: ")
    assert named in result.stdout


@pytest.mark.parametrize(
    "payload", [alone(request(Speed=-1)), in_sync(request() | {"Width": 0}), fleet(AHSId=7)]
)
def test_an_error_without_strict_too(payload):
    assert validate(payload).stdout.startswith("line 2: error: schema: ")
