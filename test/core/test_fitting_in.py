"""Angles, counters, resting, and gains that are set and read back."""

import numpy as np
import pytest

from mf_controller import Controller
from mf_controller.core.settings.names import axis_names
from support.bench import Bench
from support.loops import FROZEN, TOLD, gains, loop, tuned


@pytest.mark.parametrize(("period", "measured", "reference", "error"), [(360, 352, 8, 16), (4096, 10, 4090, -16)])
def test_an_angle_takes_the_short_way_round(period, measured, reference, error):
    controller = Controller({**TOLD, **FROZEN, "actor.kp": 0.01, "measurement.period": period})
    for _ in range(200):
        (command,) = controller.step(measured, reference)
    assert (controller.error[0], command) == pytest.approx((error, 0.01 * error))


@pytest.mark.parametrize("goal", [200_000, -200_000])
def test_a_counter_is_followed_over_several_rollovers(goal):
    controller, count = Controller({**TOLD, **FROZEN, "actor.kp": 1e-4, "measurement.rollover": 2**16}), 0.0
    for _ in range(600):
        count += 1000 * controller.step((round(count) + 2**15) % 2**16 - 2**15, goal)[0]
    assert count == pytest.approx(goal, abs=2)


def sticky_axis(tolerance, load=0.0):
    parameters = {"actor.kp": 3, "actor.ki": 6, "actor.kd": 0.2, "reference.tolerance": tolerance}
    controller, position, speed, rows = Controller({**TOLD, **FROZEN, **parameters}), 0.0, 0.0, []
    for _ in range(4000):
        (command,) = controller.step(position, 0.5)
        force = command - load
        if speed or abs(force) > 0.15:
            faster = speed + 0.2 * (force - speed - 0.08 * np.sign(speed or force))
            speed = 0.0 if faster * speed < 0 else faster
        position += 0.04 * speed
        rows.append((position - 0.5, command))
    return np.array(rows[-1500:]).T


def test_a_tolerance_ends_hunting_and_lets_go_of_the_friction():
    assert np.ptp(sticky_axis(0)[1]) > 0.05
    errors, commands = sticky_axis(0.05)
    assert np.abs(errors).max() < 0.05
    assert (np.ptp(errors), np.abs(commands).max()) == pytest.approx((0, 0))


def test_a_tolerance_still_holds_a_load():
    errors, commands = sticky_axis(0.05, load=0.5)
    assert np.abs(errors).max() < 0.05
    assert np.ptp(commands) == pytest.approx(0)


def test_a_learning_loop_rests_and_wakes_without_an_alarm():
    bench = Bench.taught("lag and delay", {"reference.tolerance": 0.05})
    for level in (0.3, -0.2, 0.1):
        errors, commands = bench.run(bench.plant.centre + level * bench.plant.reach, 2500)
        assert np.abs(errors[-1000:]).max() < 0.05
        assert np.ptp(commands[-500:]) == 0
    assert bench.controller.phase == "tracking"


def test_setting_the_starting_gains_again_undoes_the_learning():
    controller, _ = tuned("lag", {"actor.kp": 0.2, "actor.ki": 0.3})
    assert controller.status[0].kp > 0.3
    controller.set_parameters({"actor.kp": 0.2, **FROZEN})
    for _ in range(300):
        controller.step(0, 0)
    assert controller.status[0].kp == pytest.approx(0.2)


@pytest.mark.parametrize("plant", ["lag and delay", "spring"])
def test_the_gains_in_force_restore_the_tuning(plant):
    controller, _ = tuned(plant)
    twin, _ = loop(plant, {**controller.tuning_parameters, **FROZEN})
    twin.step(0, 0)
    assert gains(twin) == pytest.approx(gains(controller))
    assert twin.tuning_parameters["actor.shaping"] == pytest.approx(controller.tuning_parameters["actor.shaping"])


@pytest.mark.parametrize(
    ("values", "names"),
    [
        ({"fields": ["twist.twist.linear.x", "pose.pose.orientation.yaw"]}, ["linear_x", "yaw"]),
        ({"fields": ["velocity[left]", "velocity[right]"]}, ["left", "right"]),
        ({"fields": "data", "topic": ["depth", "heading"]}, ["depth", "heading"]),
        ({"fields": ["data[0]", "data[1]"]}, ["", ""]),
        ({"fields": ["linear.x", "linear.y"], "names": ["surge", "sway"]}, ["surge", "sway"]),
    ],
)
def test_axes_are_named(values, names):
    assert axis_names({f"measurement.{key}": value for key, value in values.items()}, "measurement", 2) == names
