"""How a vehicle state is written as an EscortPositionUpdateV1."""

import json

import pytest

from escort_agent.escort.update import update_payload
from support.basics import ESCORT_ID, make_context, make_state

SIGMAS = ["sigma_north_m", "sigma_east_m", "sigma_up_m", "sigma_heading_deg", "sigma_speed_mps"]


def written(station_id=None, **state):
    """With each number as the text that was sent."""
    text = update_payload(ESCORT_ID, make_state(**state), make_context(station_id=station_id))
    return json.loads(text, parse_float=str)


def test_each_sigma_goes_under_its_own_name():
    accuracy = written(**dict(zip(SIGMAS, [1, 2, 3, 4, 5], strict=True)))["Accuracy"]
    names = ["Latitude", "Longitude", "Elevation", "Heading", "Speed"]
    assert [float(accuracy[name]) for name in names] == [1, 2, 3, 4, 5]


@pytest.mark.parametrize(("sigma", "text"), [(1e-9, "0.001"), (0.002, "0.002"), (None, None)])
def test_a_sigma_never_reads_as_zero_and_an_unknown_one_is_left_out(sigma, text):
    assert written(sigma_up_m=sigma)["Accuracy"].get("Elevation") == text


def test_without_any_sigma_there_is_no_accuracy():
    assert "Accuracy" not in written(**dict.fromkeys(SIGMAS))


@pytest.mark.parametrize(("heading_deg", "text"), [(359.994, "359.99"), (359.996, "0.00")])
def test_a_heading_never_rounds_to_360(heading_deg, text):
    assert written(heading_deg=heading_deg)["Pose"]["Heading"] == text


@pytest.mark.parametrize(("station_id", "text"), [(0, "0"), (7, "7"), (None, None)])
def test_the_station_id_is_text_and_is_left_out_without_a_radio(station_id, text):
    assert written(station_id).get("StationId") == text
