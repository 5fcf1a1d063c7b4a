"""Which mistakes in a message from the FMS are forgiven, and how its Timestamp is read."""

import msgspec
import pytest

from escort_agent.escort.reading import Forgiving, stamp_of
from escort_agent.model.units import SECOND
from support import escorts as fms
from support.answers import encoded
from support.basics import ESCORT_ID, LEAPS, START
from support.escorts import A


def read(message):
    return Forgiving().decode(encoded(message))


def forgiven(message):
    """With a byte-order mark, which only the second, slower attempt accepts."""
    return read(b"\xef\xbb\xbf" + encoded(message))


def equipment(**fields):
    message = fms.fleet(A)
    message["FleetDefinitionV2"]["Equipment"][0] |= fields
    return forgiven(message).fleet_definition_v2.equipment[0]


def test_mistakes_are_forgiven_up_to_512_kib():
    data = encoded(fms.answer(A) | {"Version": "1"})
    assert read(data.ljust(512 * 1024)).version == 1
    with pytest.raises(msgspec.DecodeError):
        read(data.ljust(512 * 1024 + 1))


@pytest.mark.parametrize("version", ["1", "1.0", 1.0])
def test_version_1_may_be_spelt_in_other_ways(version):
    assert read(fms.answer(A) | {"Version": version}).version == 1


@pytest.mark.parametrize("version", ["2", 3, None])
def test_no_other_version_is_taken_for_it(version):
    with pytest.raises(msgspec.DecodeError):
        read(fms.answer(A) | {"Version": version})


@pytest.mark.parametrize(
    ("value", "is_truck"),
    [(False, False), ("false", False), ("False", False), (True, True), ("no", True), (None, True)],
)
def test_equipment_is_a_truck_unless_it_plainly_says_otherwise(value, is_truck):
    assert equipment(Autonomous=value).autonomous is is_truck


@pytest.mark.parametrize(
    ("value", "name"), [(0, "0"), ("", None), (None, None), (float("nan"), None), ("Ä", "Ä")]
)
def test_a_name_of_any_type_is_text_and_an_empty_one_is_none(value, name):
    assert equipment(HID=value).hid == name


def test_an_overlong_id_is_cut_and_a_reason_is_not():
    reason = "because " * 12
    response = read(fms.synced(A, "Rejected", Reason=reason, ResponseId="x" * 999))
    assert response.sync_active_escorts_response_v1.reason == reason


def test_a_reason_may_hold_a_raw_line_break():
    data = encoded(fms.answer(A, "Rejected", "one two")).replace(b"one two", b"one\ntwo")
    assert read(data).activate_escort_response_v1.reason == "one\ntwo"


@pytest.mark.parametrize("bad", [7, [7], [{}], [{"EscortId": ESCORT_ID}, {"EscortId": 7}]])
def test_a_faulty_list_of_rejected_escorts_is_forgiven_only_if_all_are_rejected(bad):
    response = read(fms.synced(A, "Rejected", RejectedEscorts=bad)).sync_active_escorts_response_v1
    assert (response.status, response.rejected_escorts) == ("Rejected", None)
    with pytest.raises(msgspec.DecodeError):
        read(fms.synced(A, "Activated", RejectedEscorts=bad))


def test_a_sound_list_of_rejected_escorts_keeps_its_reasons():
    message = fms.synced(A, "Rejected", RejectedEscorts=[{"EscortId": ESCORT_ID, "Reason": 7}])
    assert read(message).sync_active_escorts_response_v1.rejected_escorts[0].reason == "7"


@pytest.mark.parametrize(
    ("label", "stamp"),
    [
        ("2026-03-02T12:10:00+08:00", START),
        ("2026-03-01T23:10:00-05:00", START),
        ("2026-03-02 04:10:00", START),
        ("20260302T041000Z", START),
        ("2016-12-31T23:59:60+00:00", LEAPS.parse("2017-01-01T00:00:00Z") - SECOND),
        ("0001-01-01T00:00:00+08:00", None),
        ("yesterday", None),
    ],
)
def test_a_timestamp_is_read_in_any_iso_8601_form(label, stamp):
    assert stamp_of(read(fms.answer(A) | {"Timestamp": label}), LEAPS) == stamp
