"""Which trucks the fleet definitions add up to."""

import pytest

from support import escorts as fms
from support.answers import Inbox, encoded
from support.basics import EQUIPMENT_ID
from support.escorts import A, B, C


def definition(*equipment, **options):
    message = fms.fleet(**options)
    message["FleetDefinitionV2"]["Equipment"] = list(equipment)
    return message


def cut_short(message):
    return encoded(message)[:-3]


def test_a_fleet_of_1000_trucks_fits():
    trucks = [str(n) for n in range(1000)]
    inbox = Inbox(fms.activate(), definition(*({"EquipmentId": each} for each in trucks)))
    inbox.receive(fms.answer(trucks))
    assert (inbox.escort.phase, inbox.refused) == ("Active", {})


def test_a_definition_does_not_hide_that_the_table_of_trucks_has_overflowed():
    trucks = [A, *map(str, range(1000))]
    inbox = Inbox(fms.activate(), fms.answer(trucks), fms.fleet(A))
    assert inbox.escort.hindrance() == "fleet_unknown"


def test_equipment_is_a_truck_unless_it_is_manned_or_this_vehicle():
    equipment = [
        {"EquipmentId": A.upper()},
        {"EquipmentId": B, "Autonomous": False},
        {"EquipmentId": EQUIPMENT_ID.upper()},
    ]
    assert Inbox(definition(*equipment)).roster.truck_names() == {A: None}


def test_a_fleet_without_a_truck_confirms_nothing():
    assert Inbox(fms.fleet(manned=[A]), fms.activate()).escort.hindrance() == "fleet_unknown"


def test_a_station_is_named_only_if_the_newest_definition_gives_both_id_and_name():
    equipment = [
        {"EquipmentId": A, "StationId": "1", "HID": "HT-1"},
        {"EquipmentId": B, "StationId": "2"},
        {"EquipmentId": C, "HID": "HT-3"},
    ]
    inbox = Inbox(definition(*equipment), fms.fleet(A, at_s=-1), fms.fleet(system=2))
    assert inbox.roster.station_names() == {"1": "HT-1"}


@pytest.mark.parametrize(
    ("stamps_s", "removed"), [([None, -1], True), ([0, None], True), ([0, None, -1], False)]
)
def test_only_stamps_can_show_that_a_definition_is_late(stamps_s, removed):
    fleets = [fms.fleet(A, B)] * (len(stamps_s) - 1) + [fms.fleet(A)]
    inbox = Inbox()
    for fleet, at_s in zip(fleets, stamps_s, strict=True):
        inbox.receive(
            fleet | {"Timestamp": "" if at_s is None else fms.fleet(at_s=at_s)["Timestamp"]}
        )
    assert (B not in inbox.roster.truck_names()) is removed


@pytest.mark.parametrize(("older_s", "removed"), [(60, False), (86_400, True)])
def test_while_the_time_is_unknown_a_far_older_definition_shows_a_corrected_clock(older_s, removed):
    inbox = Inbox(fms.fleet(A, B))
    inbox.context.time = None
    inbox.roster.receive(encoded(fms.fleet(A, at_s=-older_s)), 1, inbox.context)
    assert (B not in inbox.roster.truck_names()) is removed


@pytest.mark.parametrize(("at_s", "cause"), [(-1, "unreadable_message"), (1, None)])
def test_a_late_definition_does_not_make_up_for_an_unreadable_one(at_s, cause):
    inbox = Inbox(fms.fleet(A, B), fms.activate())
    inbox.receive(cut_short(fms.fleet(A, B, C)), fms.fleet(A, B, at_s=at_s), fms.answer([A, B]))
    assert inbox.escort.hindrance() == cause


def test_every_system_whose_definition_was_unreadable_must_send_a_new_one():
    inbox = Inbox(fms.activate(), *(cut_short(fms.fleet(A, system=n)) for n in (1, 2)))
    inbox.receive(fms.fleet(A, system=2), fms.answer(A))
    assert inbox.escort.phase == "Pending"
    inbox.receive(fms.fleet(A, system=1))
    assert inbox.escort.phase == "Active"


def test_a_long_name_is_cut():
    (name,) = Inbox(definition({"EquipmentId": A, "HID": "x" * 999})).roster.truck_names().values()
    assert 50 < len(name) < 200


def test_the_17th_haulage_system_is_refused():
    inbox = Inbox(*(fms.fleet(A, system=number) for number in range(17)))
    assert inbox.refused == {"too_many_trucks": 1}
