"""From no gains: a sign is earned, a fall is not probed, and a probe ends."""

import numpy as np
import pytest

from benchmarks.plants import Plant, transfer
from benchmarks.rov import MIXER, SixThrusterRov
from mf_controller import Controller
from mf_controller.core.safety.fall import FallWatch
from support.bench import Bench
from support.loops import TOLD, messages

ROOM = {"learning.room": 0.3}


@pytest.mark.parametrize("body", [[30, 1], [30, 0]], ids=["a lag", "an integrator"])
@pytest.mark.parametrize("zero", [10, 20])
@pytest.mark.first(2)
def test_a_sign_comes_from_the_end_of_the_response(body, zero):
    """Behind an all-pass, short pulses show a quick lag of the other sign."""
    bench = Bench(Plant("", transfer([-3 * zero, 3], [zero, 1], body, [2, 1]), 1, noise=0.002), ROOM)
    for _ in range(150):
        assert np.abs(bench.run(0.0, 10)[0]).max() < 0.3
        assert bench.controller.status[0].ki >= 0
    assert bench.controller.status[0].kp > 0


@pytest.mark.parametrize(
    ("course", "falls"),
    [
        (lambda t: 0.001 * np.cosh(t / 20), True),
        (lambda t: 1e-4 * t**2, False),
        (lambda t: 0.004 * t, False),
        (lambda t: 3 * np.sin(t / 30), False),
        (lambda t: 5.0 * (t > 100), False),
    ],
    ids=["a fall", "a steady force", "a current", "waves", "a jump"],
)
def test_only_a_fall_is_taken_for_one(course, falls):
    watch = FallWatch()
    assert any(watch.shows(abs(course(step)), far=1.0) for step in range(600)) == falls


def test_a_robot_that_falls_gets_the_safe_command_and_a_request_for_gains():
    controller, random = Controller({**TOLD, **ROOM, "command.safe": 0.01}), np.random.default_rng(0)
    angle, rate = 0.002, 0.0
    while controller.phase != "failed":
        (command,) = controller.step(angle + random.normal(0, 0.002), 0.0)
        rate += 0.02 * (12 * angle + command)
        angle += 0.02 * rate
        assert abs(angle) < 0.6
    assert controller.step(angle, 0.0)[0] == 0.01
    assert "give it gains" in messages(controller, "fault")[0]


def test_a_room_that_it_chooses_is_told_and_kept():
    bench = Bench(Plant("", transfer([0.004], [1, 0.01], [1, 0], [3, 1]), 1, noise=0.001))
    errors, _ = bench.run(0.0, 1200)
    room = float(messages(bench.controller, "commissioning")[0].split("it takes ")[1].split()[0])
    assert np.abs(errors).max() < room < 1
    assert bench.controller.phase != "commissioning"


def test_pulses_are_smaller_once_the_computer_has_stalled():
    def largest_pulse(stall):
        controller, random = Controller({**TOLD, **ROOM}), np.random.default_rng(0)
        position, speed, periods, largest = 0.0, 0.0, 1, 0.0
        for step in range(2000):
            (command,) = controller.step(position + random.normal(0, 0.001), 0.0, periods=periods)
            if controller.phase != "commissioning":
                return largest
            largest = max(largest, abs(command))
            periods = stall if step == 5 else 1
            for _ in range(periods):
                speed += 0.004 * command
                position += speed
        raise AssertionError("the probe did not end")

    assert largest_pulse(stall=60) < largest_pulse(stall=1) / 2


def test_a_first_law_of_the_wrong_sign_is_opened_although_it_came_through_its_trial_at_rest():
    controller, random = Controller({**TOLD, **ROOM}), np.random.default_rng(0)
    speed, wiring = 0.0, 1.0
    for step in range(3000):
        wiring = wiring if step < 1200 else -1.0
        (command,) = controller.step(speed + random.normal(0, 0.002), 0.1 * (step > 1200))
        speed += (0.6 * wiring * command - speed) / 30
        assert abs(speed) < 0.45
    assert "against the command: commissioning again" in messages(controller, "guard")[0]
    assert speed == pytest.approx(0.1, abs=0.01)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.first(1)
def test_a_buoyant_rov_with_its_mixer_stays_within_two_rooms(seed):
    rov = SixThrusterRov(seed)
    controller = Controller({**rov.parameters, "command.mixer": MIXER.ravel().tolist()})
    for _ in range(1500):
        rov.advance(controller.step(rov.measure(), np.zeros(4)))
        assert np.abs(rov.pose).max() < 2 * rov.parameters["learning.room"]
    assert controller.phase != "commissioning"
    assert np.abs(rov.pose).max() < 0.05


def test_wheels_that_have_nothing_to_do_with_each_other_get_a_mixer_of_zeros_and_ones():
    controller, random = Controller({**TOLD, "command.size": 6}), np.random.default_rng(0)
    speeds = np.zeros(6)
    for _ in range(1300):
        speeds += (np.linspace(1, 3, 6) * controller.step(random.normal(speeds, 0.002), np.full(6, 0.2)) - speeds) / 20
        assert np.abs(speeds).max() < 0.3
    assert np.array_equal(controller.mixer, np.eye(6))
    assert speeds == pytest.approx(0.2, abs=0.01)


def test_a_load_that_holds_the_output_off_under_sluggish_gains_does_not_starve_the_probe():
    told = {"rate_hz": 50, "command.min": -1, "command.max": 1, "learning.room": 0.05}
    controller = Controller({**told, "actor.kp": 0.3, "actor.kd": 0.2})
    random, position, speed = np.random.default_rng(0), 0.0, 0.0
    for _ in range(3000):
        command = controller.step(random.normal(position, 5e-4), 0.0)[0]
        speed += (4 * (command + 0.02) - speed) / 50
        position += speed / 50
    assert controller.status[0].kp > 1
    assert abs(position) < 0.005
