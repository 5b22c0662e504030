"""On a bad day, nothing that the controller does of its own accord may leave the robot worse off than its gains."""

from collections import deque

import numpy as np
import pytest
from scipy.signal import cont2discrete

from mf_controller import Controller
from support.loops import FROZEN, TOLD, messages

UNWATCHED = {**FROZEN, "guard.enabled": False}


def test_a_slow_sensor_does_not_delay_the_alarm_of_a_runaway():
    def distance_at_the_alarm(every):
        controller = Controller({**TOLD, "actor.kp": -0.6, "actor.ki": -1.2, "learning.probe_amplitude": 0})
        random, position, speed, seen = np.random.default_rng(1), 0.0, 0.0, 0.0
        for step in range(3000):
            fresh = step % every == 0
            seen = position + random.normal(0, 0.001) if fresh else seen
            speed += 0.2 * (controller.step(seen, 0.04, fresh=fresh)[0] - speed)
            position += 0.02 * speed
            if messages(controller, "guard"):
                break
        return abs(position)

    assert distance_at_the_alarm(5) < 2 * distance_at_the_alarm(1) < 5


def test_going_down_keeps_the_notch_on_a_sharp_resonance():
    (numerator,), denominator, _ = cont2discrete(([1], np.polymul([35, 1], [16, 0.16, 1])), 1)
    controller, random = Controller(TOLD), np.random.default_rng(1)
    commands, outputs = deque([0.0] * 5, maxlen=5), [0.0] * 3
    for step, reference in enumerate(np.repeat([0, 0.4, -0.3, 0.2] * 3 + [0] + [0.3] * 4, 400)):
        (command,) = controller.step(outputs[-1] + random.normal(0, 0.002), reference)
        commands.appendleft(command * (1.0 if step < 5200 else 3.5))
        outputs.append(numerator[1:] @ list(commands)[2:] - denominator[1:] @ outputs[:-4:-1])
    assert np.ptp(outputs[5300:]) < 1


def test_a_hoist_at_its_full_load_is_never_let_go():
    def lowest(more):
        controller = Controller(
            {**TOLD, "command.initial": 0.25, "actor.kp": 2, "actor.ki": 1, "actor.kd": 0.5, **more}
        )
        random, height, speed, heights = np.random.default_rng(1), 0.0, 0.0, []
        references = np.repeat([0.1, 0.3] * 6 + [0.3] * 2 + [0.6] * 6, 250)
        for step, reference in enumerate(references):
            weight = np.interp(step, [3100, 3450], [0.25, 1.0])
            (command,) = controller.step(height + random.normal(0, 5e-4), reference)
            speed += 0.1 * (command - weight) - 0.04 * speed
            height += 0.02 * speed
            heights.append(height)
        return min(heights[3100:])

    assert lowest({}) > lowest(UNWATCHED) - 0.1


@pytest.mark.parametrize("seed", range(2))
def test_a_heater_that_is_just_too_weak_for_a_draught_stays_on(seed):
    def sag(more):
        gains = {"actor.kp": 0.08, "actor.ki": 0.004, "actor.kd": 0.4}
        controller = Controller({"rate_hz": 3, "command.min": 0, "command.max": 1, **gains, **more})
        random, on_the_way = np.random.default_rng(seed), deque([0.0] * 3)
        block, sensor, temperatures = 0.0, 0.0, []
        for cooling in np.repeat([0.5] * 6 + [1.02, 0.5] * 3, 400):
            on_the_way.append(controller.step(sensor + random.normal(0, 0.08), 200.0)[0])
            block += on_the_way.popleft() - cooling * block / 200
            sensor += (block - sensor) / 15
            temperatures.append(sensor)
        return 200 - min(temperatures[2000:])

    assert sag({}) < 1.5 * sag(UNWATCHED)


@pytest.mark.parametrize("given", [{"actor.kp": 1.5, "actor.ki": 5}, {}], ids=["with gains", "without"])
def test_a_reference_on_a_leash_is_not_fed_forward(given):
    """A velocity smoother keeps its output near the measured speed."""
    controller, random = Controller({**TOLD, **given}), np.random.default_rng(1)
    on_the_way, speed, reference, speeds = deque([0.0] * 2), 0.0, 0.0, []
    for step, wish in enumerate(np.repeat([0, 0.6, 0.2, 0.7, 0, -0.4] * 4, 200)):
        seen = speed + random.normal(0, 0.005)
        if step % 2 == 0:
            reference = seen + np.clip(wish - seen, -0.1, 0.1)
        on_the_way.append(controller.step(seen, reference)[0])
        speed += (1.2 * on_the_way.popleft() - speed) / 15
        speeds.append(speed)
    assert -0.55 < min(speeds) < -0.35
    assert 0.65 < max(speeds) < 0.85


def test_a_cut_that_topples_an_unstable_plant_is_undone():
    """An upright pendulum, whose sensor shakes so hard for a while that its gains seem to be too high."""
    controller = Controller({**TOLD, **FROZEN, "actor.kp": 2.0, "actor.ki": 0.5, "actor.kd": 0.3})
    random, angle, rate, angles = np.random.default_rng(1), 0.0, 0.0, []
    for step in range(1500):
        shaking = np.interp(step, [500, 600, 601], [0.01, 0.12, 0], left=0) * np.sin(0.9 * step)
        (command,) = controller.step(angle + shaking + random.normal(0, 5e-4), 0.0)
        rate += 0.02 * (10 * angle + 10 * command)
        angle += 0.02 * rate
        angles.append(angle)
    told = messages(controller, "guard")
    assert "lowered the gains" in told[0]
    assert "back as they were" in told[-1]
    assert np.abs(angles).max() < 0.5
    assert np.abs(angles[-100:]).max() < 0.02


@pytest.mark.parametrize("mishap", ["blocked", "power cut"])
def test_a_noisy_vehicle_with_drag_is_not_taken_to_be_doing_its_best_when_it_cannot_move(mishap):
    """Its twin, fitted at speed, overrates what the command does, so the loss looks slight."""
    controller, random, speed = Controller(TOLD), np.random.default_rng(1), 0.0
    for step, reference in enumerate(np.repeat([0.5, 0.75, 0.4, 0.6] * 3 + [0.5, 0.6, 0.6], 200)):
        (command,) = controller.step(speed + random.normal(0, 0.006), reference)
        if step < 2600 or mishap == "power cut":
            thrust = command * abs(command) if step < 2600 else 0.0
            speed += 0.05 * (thrust - 0.6 * speed * abs(speed) - 0.3 * speed)
    assert controller.phase == "unresponsive"


def test_an_overload_under_the_users_gains_starts_no_probe():
    """From the limit, a probe could only take heat away."""
    gains = {"actor.kp": 0.086, "actor.ki": 0.0042, "actor.kd": 0.45, "learning.seed": 2}
    controller = Controller({"rate_hz": 1 / 0.3, "command.min": 0, "command.max": 1, **gains})
    random, on_the_way, block, sensor = np.random.default_rng(2), deque([0.0] * 3), 0.0, 0.0
    for cooling in np.repeat([0.1, 0.2], [2800, 400]):
        on_the_way.append(controller.step(sensor + random.normal(0, 0.08), 205.0)[0])
        block += (40 * on_the_way.popleft() - cooling * block) * 0.3 / 14
        sensor += (block - sensor) * 0.06
    told = [event.message for event in controller.take_events()]
    alarms = [index for index, each in enumerate(told) if "with the command at its limit" in each]
    assert alarms
    assert not [each for each in told[alarms[0] :] if "probing" in each]
