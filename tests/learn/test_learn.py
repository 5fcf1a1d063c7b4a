"""What `learn` writes is judged by decoding a faster drive with it, as the agent would."""

import random
import re
import shutil

import cantools
import pytest
from click.testing import CliRunner

from escort_agent.adapters.config_file import load_config
from escort_agent.adapters.dbc import load_signals
from escort_agent.cli.main import main
from support import learning_drive as car
from support.learning_drive import DECOYS, WHEELS, put

SPEED = {0x1B4: lambda s: put(s.kmh * 100, 8, order="big")}
YAW = {0x124: lambda s: put(s.dps / 0.244 + 512, 48, 10, "big")}
FASTER = car.route([(0, 0), (10, 35)], [(0, -45), (10, 45)])
NO_STOP = car.route([(0, 7), (15, 18), (30, 9), (45, 15), (60, 8)], car.STRAIGHT)


@pytest.fixture
def learn(tmp_path):
    def learn(messages, *options, edit=str, **drive):
        log, can = car.write_logs(tmp_path, messages, **drive)
        can.write_text("".join(map(edit, can.read_text().splitlines(keepends=True))))
        shutil.rmtree(tmp_path / "out", ignore_errors=True)
        arguments = ["learn", log, "--can", can, "--out", tmp_path / "out", *options]
        result = CliRunner().invoke(main, map(str, arguments), catch_exceptions=False)
        assert (tmp_path / "out").exists() == (result.exit_code == 0)
        if result.exit_code == 0:
            cantools.database.load_file(tmp_path / "out/learned.dbc", strict=True)
            result.config = load_config(tmp_path / "out/learned.toml")
            result.signals = load_signals(result.config.can)
        return result

    return learn


def assert_reads(signals, message, quantity, tolerance):
    (signal,) = signals
    for state, frame_id, data in car.frames(FASTER, message):
        assert signal.is_in(frame_id, frame_id > 0x7FF, data)
        assert signal.value(data) == pytest.approx(getattr(state, quantity), 0.025, tolerance)


def noisy(sigma):
    gauss = random.Random(2).gauss
    return lambda value: value + gauss(0, sigma)


@pytest.mark.parametrize(
    "bits",
    [
        lambda s: put(s.kmh * 100, 8, order="big"),
        lambda s: put(s.kmh * 128, 16) | put(s.at_s * 20, 12, 4),
        lambda s: put(s.kmh * 16, 11, 13) | put(s.at_s * 20, 7, 4) | put(1, 24, 1),
        lambda s: put(s.kmh * 100 + 6767, 33, 15, "big"),
        lambda s: put((s.kmh + 40) / 0.08, 12, 12),
        lambda s: put(s.kmh, 24, 8) | put(car.rpm(s), 8),
        lambda s: put(0xFFFF if 1 < s.at_s < 2 and not s.mps else s.kmh * 100, 0),
        lambda s: put(s.mps * 137, 0),
    ],
    ids=["big", "little", "unaligned", "offset", "12-bit", "one-byte", "sna", "odd-scale"],
)
def test_the_speed_is_found_among_look_alikes(learn, bits):
    result = learn(DECOYS | {0x200: bits})
    assert_reads(result.signals.speed, {0x200: bits}, "mps", 0.15)
    assert result.signals.speed[0].value(b"\xff" * 8) is None
    assert not result.signals.yaw_rate


@pytest.mark.parametrize(
    "bits",
    [
        YAW[0x124],
        lambda s: put(s.dps * 100, 8),
        lambda s: put(-s.dps * 16, 20, 12, "big"),
        lambda s, jitter=noisy(0.1): put(jitter(s.dps) * 200 + 32768, 32, order="big"),  # noqa: B008
        lambda s: put(s.dps * 10, 0),
    ],
    ids=["offset", "signed", "clockwise", "noisy", "long-sign"],
)
def test_the_yaw_rate_is_told_from_steering_and_lateral_acceleration(learn, bits):
    result = learn(DECOYS | WHEELS | SPEED | {0x200: bits})
    assert_reads(result.signals.yaw_rate, {0x200: bits}, "dps", 0.5)
    assert_reads(result.signals.speed, SPEED, "mps", 0.05)


def test_a_steady_speed_that_flickers_across_a_high_bit(learn):
    jitter = noisy(0.08)
    states = car.route([(at_s, mps * 1.02) for at_s, mps in car.SPEEDS])
    result = learn({0x200: lambda s: put(abs(jitter(s.kmh)) * 100, 9, order="big")}, states=states)
    assert result.signals.speed[0].scale < 0.05


def test_a_sum_of_the_bytes_is_not_taken_for_a_one_byte_speed(learn):
    result = learn({0x200: lambda s: put(s.kmh, 24, 8)})
    assert result.signals.speed[0].value(bytes([0, 0, 0, 36, 0, 0, 0, 99])) == pytest.approx(
        10, 0.01
    )


def test_a_yaw_rate_whose_sign_is_a_bit_of_its_own_is_not_used(learn):
    magnitude = {0x200: lambda s: put(abs(s.dps) * 100, 0, 14) | put(s.dps < 0, 14, 1)}
    assert not learn(SPEED | magnitude).signals.yaw_rate


def test_turns_at_one_speed_do_not_tell_the_yaw_rate_from_the_steering(learn):
    states = car.route([(0, 0), (3, 0), (9, 7), (40, 7), (50, 14), (62, 0), (68, 0)])
    result = learn(DECOYS | SPEED | YAW, states=states)
    assert not result.signals.yaw_rate
    assert "steering angle" in result.stdout


def test_without_turns_there_is_no_yaw_rate_and_no_single_wheel(learn):
    result = learn(DECOYS | WHEELS | SPEED | YAW, states=car.route(turns=car.STRAIGHT))
    assert_reads(result.signals.speed, SPEED, "mps", 0.05)
    assert not result.signals.yaw_rate
    assert "two left and two right turns" in result.stdout


def test_one_wheel_is_taken_only_for_want_of_better_and_is_pointed_out(learn):
    wheel = {0x0AB: lambda s: put(car.wheel_kmh(s, 0.8) * 100, 0)}
    assert_reads(learn(wheel | SPEED).signals.speed, SPEED, "mps", 0.05)
    assert re.search(r"0\.[789] m to the right", learn(wheel).stdout)


def test_a_dashboards_late_speed_is_passed_over(learn):
    states = car.route()
    late = {0x100: lambda s: put(states[max(0, round(s.at_s * 20) - 10)].kmh * 100, 0)}
    assert_reads(learn(late | SPEED).signals.speed, SPEED, "mps", 0.05)


def test_a_signed_speed_keeps_its_sign(learn):
    states = car.route([*car.SPEEDS, (71, -2), (76, -2), (79, 0)], [*car.TURNS, (79, 0)])
    signal = learn({0x200: lambda s: put(s.mps * 100, 0)}, states=states).signals.speed[0]
    assert signal.value((-150).to_bytes(8, "little", signed=True)) == pytest.approx(-1.5, 0.01)


def test_j1939_with_a_sender_that_always_says_zero(learn):
    unused = lambda shift: (1 << 64) - 1 - (0xFFFF << shift)  # noqa: E731
    speed = {0x18FEF100: lambda s: put(s.kmh * 256, 8) | unused(8)}
    yaw = {0x18F0090B: lambda s: put((s.dps / 57.2958 + 3.92) * 8192, 24) | unused(24)}
    others = {0x18FEF121: lambda s: unused(8), 0x0CF00400: lambda s: put(car.rpm(s) * 8, 24)}
    result = learn(others | speed | yaw)
    assert_reads(result.signals.speed, speed, "mps", 0.05)
    assert_reads(result.signals.yaw_rate, yaw, "dps", 0.5)
    assert not result.signals.speed[0].matches(0x18FEF121, True)
    assert result.signals.speed[0].value(b"\xff\x00\xfe" + bytes(5)) is None


def test_a_usual_scale_needs_no_stop(learn):
    one_gear = {0x0C0: lambda s: put(s.kmh * 43 * 4, 0)}
    assert_reads(learn(one_gear | SPEED, states=NO_STOP).signals.speed, SPEED, "mps", 0.05)


@pytest.mark.parametrize(
    ("messages", "states", "why"),
    [
        (DECOYS, None, "no field on the bus follows"),
        ({0x0C0: lambda s: put(s.kmh * 43 * 4, 0)}, NO_STOP, "engine's speed in one gear"),
        ({0x0C0: lambda s: put(800 + s.kmh * 43, 0)}, None, "not zero at a standstill"),
        (DECOYS | SPEED, car.route([(0, 9), (60, 9)]), "did not rise and fall"),
        (DECOYS | SPEED, car.route([(0, 0), (60, 20)]), "did not rise and fall"),
        (DECOYS | SPEED, car.route([(0, 0), (60, 0)], car.STRAIGHT), "never went faster"),
        (DECOYS | SPEED, car.route()[:300], "only 14 s"),
        (SPEED, car.route([(0, 0), (30, 0), (42, 13)], car.STRAIGHT), "moved for only 10 s"),
        (
            {0x200: lambda s: put(s.kmh * 10, 24)},
            car.route([(at_s, mps / 3) for at_s, mps in car.SPEEDS], car.STRAIGHT),
            "too slow to show which byte",
        ),
        (
            {0x200: lambda s: put(s.kmh * 100 if round(s.at_s * 20) % 2 else 900, 8)},
            None,
            "no field on the bus follows",
        ),
    ],
    ids=[
        "decoys",
        "one-gear",
        "idle",
        "constant",
        "ramp",
        "parked",
        "short",
        "pulling-away",
        "slow",
        "pages",
    ],
)
def test_a_drive_that_cannot_tell_writes_nothing_and_says_what_to_drive(
    learn, messages, states, why
):
    result = learn(messages, states=states)
    assert result.exit_code == 1
    assert why in result.stderr
    assert "Drive for two minutes" in result.stderr


@pytest.mark.parametrize("start_s", [0.37, car.START_S - 4.5])
def test_logs_whose_clocks_differ_and_that_began_at_different_times(learn, start_s):
    result = learn(WHEELS | SPEED | YAW, can_start_s=start_s, can_part=slice(70, None), rate_hz=1)
    assert_reads(result.signals.speed, SPEED, "mps", 0.05)
    assert_reads(result.signals.yaw_rate, YAW, "dps", 0.5)
    shift_s = float(re.search(r"--can-shift (\S+)", result.stdout)[1])
    assert shift_s == pytest.approx(car.START_S - start_s, abs=0.05)


@pytest.mark.parametrize("angle", [-90, 1.5, 180])
def test_the_mounting_angle_and_the_latency(learn, angle):
    result = learn(SPEED, mounting_deg=angle, can_start_s=car.START_S - 0.3)
    assert abs((result.config.gnss.heading_offset_deg - angle + 180) % 360 - 180) < 0.2
    assert re.search(r"Latency .* 0\.(29|30|31) s after", result.stdout)


def test_the_wiring_is_kept_and_a_slow_signal_is_given_longer(learn):
    result = learn(SPEED, "--set", "can.channel=can1", can_part=slice(None, None, 10))
    assert (result.config.can.channel, result.config.can.stale_seconds) == ("can1", 1.2)


def engine(step_kmh):
    """In one gear, with the idle hidden by a drive that has no stop."""
    return {0x0C0: lambda s: put(s.kmh / step_kmh, 0)}


FOUR_WHEELS = {0x0AA: lambda s: sum(put(s.kmh * 16, 13 * n, 13) for n in range(4))}


@pytest.mark.parametrize(
    "speed",
    [SPEED, FOUR_WHEELS, {0x18FEF100: lambda s: put(s.kmh * 256, 8)}],
    ids=["commonest", "wheels", "j1939"],
)
def test_an_engine_with_a_usual_step_does_not_win_on_a_drive_with_no_stop(learn, speed):
    (signal,) = learn(engine(0.00505) | speed, states=NO_STOP).signals.speed
    assert signal.frame_id in speed


def test_two_fields_that_could_each_be_the_engine_are_not_guessed_between(learn):
    rivals = engine(0.00505) | {0x200: lambda s: put(s.kmh * 16.2, 0)}
    assert "any could be a shaft's" in learn(rivals, states=NO_STOP).stderr
    coarse = {0x300: lambda s: put(s.kmh, 8, 8)}
    assert learn(rivals | coarse, states=NO_STOP).signals.speed[0].frame_id == 0x300


def test_a_speed_that_only_its_step_vouches_for_is_pointed_out(learn):
    assert "Confirm it on a drive that has a stop" in learn(SPEED, states=NO_STOP).stdout
    assert "Confirm" not in learn(SPEED).stdout
    assert "low range" in learn({0x200: lambda s: put(s.kmh * 23, 0)}).stdout


def test_a_slow_drive_does_not_take_the_gearbox_in_first_gear(learn):
    slow = car.route([(at_s, mps * 0.4) for at_s, mps in car.SPEEDS], car.STRAIGHT)
    shaft = {0x0C1: lambda s: put(s.kmh * 115, 0)}
    assert "first gear" in learn(shaft, states=slow).stderr
    coarse = {0x300: lambda s: put(s.kmh, 8, 8)}
    assert learn(shaft | coarse, states=slow).signals.speed[0].frame_id == 0x300


@pytest.mark.parametrize("seed", range(3))
def test_the_checksum_below_a_noisy_speed_is_not_taken_for_its_low_byte(learn, seed):
    gauss = random.Random(seed).gauss
    message = {0x0B4: lambda s: put((s.kmh + gauss(0, 0.1)) * 100, 8, order="big")}
    (signal,) = learn(message, states=NO_STOP).signals.speed
    assert (signal.bits.size, signal.bits.length) == (7, 16)


def test_creeping_without_a_full_stop_does_not_bend_the_scale(learn):
    states = car.route([(at_s, max(mps / 2, 0.2)) for at_s, mps in car.SPEEDS], car.STRAIGHT)
    (signal,) = learn(SPEED, states=states).signals.speed
    assert (signal.scale * 3.6, signal.offset) == (pytest.approx(0.01, 0.005), 0)


def test_a_page_that_is_seldom_sent_shows_a_message_to_be_multiplexed(learn):
    reply = {0x7E8: lambda s: put(130 if round(s.at_s * 20) % 250 == 20 else s.kmh, 24, 8)}
    assert learn(reply).exit_code == 1


@pytest.mark.parametrize(("at_s", "step_s"), [(12, -40), (12, 86_400), (90, 7)])
def test_a_loggers_clock_that_is_set_during_the_log(learn, step_s, at_s):
    def set_clock(line):
        time_s = float(line[1 : line.index(")")])
        return f"({time_s + step_s * (time_s > car.START_S + at_s):.6f}{line[line.index(')') :]}"

    states = car.route([*car.SPEEDS, (200, 0)], car.STRAIGHT)  # the longest piece may be parked
    result = learn(SPEED, states=states, edit=set_clock, rate_hz=1)
    assert_reads(result.signals.speed, SPEED, "mps", 0.05)
    assert "only one unbroken stretch was used" in result.stdout


def test_both_signals_come_from_one_bus_and_it_is_named(learn):
    result = learn(SPEED | YAW, edit=lambda line: line.replace("can0 1B4", "can1 1B4"))
    assert "on the log's bus can1" in result.stdout
    assert not result.signals.yaw_rate


def test_a_highway_needs_a_second_field_that_shows_the_same_tyres(learn):
    highway = car.route([(0, 25), (15, 31), (30, 24), (45, 29), (60, 25)], car.STRAIGHT)
    assert "one gear" in learn(SPEED, states=highway).stderr
    assert "one gear" in learn(SPEED | engine(0.005), states=highway).stderr
    result = learn(SPEED | {0x300: lambda s: put(s.kmh, 8, 8)}, states=highway)
    assert_reads(result.signals.speed, SPEED, "mps", 0.05)


def test_a_short_can_log_on_another_clock_within_a_long_receivers_log(learn):
    states = car.route([*car.SPEEDS, (1900, 0)], car.STRAIGHT)
    result = learn(SPEED, states=states, can_start_s=0, can_part=slice(68 * 20), rate_hz=1)
    shift_s = float(re.search(r"--can-shift (\S+)", result.stdout)[1])
    assert shift_s == pytest.approx(car.START_S, abs=0.05)


@pytest.mark.parametrize("order", ["little", "big"])
def test_halves_of_two_wheels_are_not_joined_in_the_wrong_byte_order(learn, order):
    def axle(s):
        left, right = (car.wheel_kmh(s, right_m) * 100 for right_m in (-0.8, 0.8))
        return put(left, 16, order=order) | put(right, 32, order=order)

    (signal,) = learn({0x0AA: axle}, states=car.route(turns=car.STRAIGHT)).signals.speed
    assert signal.bits.big_endian == (order == "big")


def test_gentle_turns_do_not_pass_the_yaw_rate_off_in_the_wrong_byte_order(learn):
    yaw = {0x124: lambda s: put(s.dps / 0.244, 48, order="big")}
    result = learn(SPEED | yaw, states=car.route()[: 38 * car.RATE_HZ])
    assert_reads(result.signals.yaw_rate, yaw, "dps", 0.5)
