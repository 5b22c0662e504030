"""A measured rate: it quiets the derivative, and one that is wrong, late or lost does no harm."""

from collections import deque

import numpy as np
import pytest

from mf_controller import Controller
from mf_controller.simulation.robots import Actuator
from support.loops import FROZEN

RATE_HZ = 100.0
GAINS = {"actor.kp": 4.0, "actor.ki": 3.0, "actor.kd": 1.0}
NOISES = (1e-3, 4e-3)  # of the position and of its rate


class Joint:
    def __init__(self, parameters=None, gains=GAINS):
        told = {"rate_hz": RATE_HZ, "command.min": -1, "command.max": 1, "learning.room": 0.1}
        self.controller = Controller({**told, **gains, **(parameters or {})})
        self._motor, self._random = Actuator(1, 1, 0.02, 1 / RATE_HZ), np.random.default_rng(0)
        self._position = self._speed = 0.0
        self.steps = 0

    def run(self, steps, sense=lambda rate: rate, size=0.2):
        """The errors, the commands, and the readings of the position and its rate."""
        rows = []
        for _ in range(steps):
            self.steps += 1
            reference = size * np.sin(self.steps / 60) ** 3
            position, rate = self._random.normal([self._position, self._speed], NOISES)
            command = self.controller.step(position, reference, velocity=sense(rate))
            self._speed += (8 * self._motor(command)[0] - self._speed) / RATE_HZ
            self._position += self._speed / RATE_HZ
            rows.append((reference - self._position, command[0], position, rate))
        return np.transpose(rows)

    def said(self, *kinds):
        return [each.message for each in self.controller.take_events() if each.kind in kinds]


def jitter(commands):
    return np.abs(np.diff(commands)).mean()


def late(steps):
    waiting = deque([0.0] * steps)
    return lambda rate: waiting.append(rate) or waiting.popleft()


def test_with_the_same_gains_it_is_a_plain_pid_on_that_rate():
    _, commands, positions, rates = Joint(FROZEN).run(1000, size=0.0)
    plain = -4.0 * positions - 3.0 * np.cumsum(positions) / RATE_HZ - 1.0 * rates
    assert commands[2:] - commands[2] == pytest.approx(plain[2:] - plain[2], abs=1e-9)
    assert jitter(commands) < 0.1 * jitter(Joint(FROZEN).run(1000, sense=lambda rate: None, size=0.0)[1])


def test_it_learns_stiffer_gains_within_the_same_jitter():
    joints = Joint(), Joint()
    with_it, without = (each.run(5000, sense) for each, sense in zip(joints, (float, lambda rate: None), strict=True))
    assert joints[0].controller.status[0].uses_velocity
    assert joints[0].controller.status[0].kp > 1.5 * joints[1].controller.status[0].kp
    assert max(jitter(with_it[1, -1000:]), jitter(without[1, -1000:])) < 0.025
    assert not joints[0].said("sensor", "guard")


@pytest.mark.parametrize(
    ("factor", "said"), [(-1, "opposite sign"), (57.3, "times"), (0.5, "times"), (2, "times"), (0, "times")]
)
def test_a_wrong_rate_is_named_and_left_out(factor, said):
    joint = Joint({"learning.enabled": False})
    errors = joint.run(1500, sense=lambda rate: factor * rate)[0]
    (message,) = joint.said("sensor")
    assert said in message or (factor > 10 and "noisier" in message)
    assert not joint.controller.status[0].uses_velocity
    usual = np.abs(Joint(FROZEN).run(1500)[0])
    assert np.abs(errors).max() < 0.1  # the room
    assert np.abs(errors[-500:]).mean() < 1.1 * usual[-500:].mean()


@pytest.mark.parametrize("flaw", ["biased", "slow", "repeated", "late"])
def test_a_flawed_rate_is_used_and_designed_for(flaw):
    joint = Joint()
    held = [0.0]
    sense = {
        "biased": lambda rate: rate + 0.3,
        "slow": lambda rate: np.nan if joint.steps % 4 else rate,
        "repeated": lambda rate: held[0] if joint.steps % 4 else held.__setitem__(0, rate) or rate,
        "late": late(5),
    }[flaw]
    errors = joint.run(5000, sense)[0]
    assert not [each for each in joint.said("sensor", "guard", "fault") if "strayed" not in each]
    assert np.abs(errors[-1000:]).mean() < 0.2 * np.abs(Joint(FROZEN).run(2000)[0, -1000:]).mean()
    joint.controller.set_parameters(FROZEN)
    joint._motor = lambda command, motor=joint._motor: 2 * motor(command)
    assert joint.run(800, sense, size=0.0)[0, -200:].std() < 0.003


def test_a_lost_rate_gives_no_kick_and_is_taken_back():
    gains = {**GAINS, "measurement.filter_time": 0.02}
    joint, never = Joint({"learning.enabled": False}, gains), Joint(FROZEN, gains)
    joint.run(250, sense=lambda rate: rate + 0.1)
    commands = joint.run(300, sense=lambda rate: np.nan)[1]
    without = never.run(550, sense=lambda rate: None)[1, 250:]
    assert np.abs(np.diff(commands)).max() < 1.2 * np.abs(np.diff(without)).max()
    assert joint.said("sensor") == ["the measured rate has stopped: going on without it"]
    joint.run(20)
    assert joint.said("sensor") == ["the measured rate is back"]


@pytest.mark.parametrize("gains", [GAINS, {}], ids=["from gains", "from none"])
@pytest.mark.first(1)
def test_a_law_that_was_made_for_the_rate_gives_way_to_one_that_does_without(gains):
    joint = Joint(gains=gains)
    joint.run(4000)
    errors, commands, _, _ = joint.run(3000, sense=lambda rate: np.nan)
    assert np.abs(errors).max() < 0.15
    assert jitter(commands[-500:]) < 0.03
    assert np.abs(errors[-500:]).mean() < 0.01


def test_an_axis_without_a_rate_keeps_to_its_own_slope():
    controller = Controller({"rate_hz": 10, "command.min": -9, "command.max": 9, "actor.kd": [1.0, 1.0], **FROZEN})
    for position in (0.0, 0.1, 0.2):
        commands = controller.step([position, position], [0.0, 0.0], velocity=[0.5, np.nan])
    assert commands == pytest.approx([-0.5, -1.0])


def test_a_restart_without_the_rate_that_its_law_was_made_for_returns_to_the_users_gains():
    taught, joint = Joint(), Joint()
    taught.run(2500)
    joint.controller.restore_state(taught.controller.export_state())
    assert joint.controller.status[0].kp > GAINS["actor.kp"]
    joint.run(60, sense=lambda rate: None, size=0.0)
    assert joint.said("sensor") == ["the measured rate has not come: going on without it"]
    assert joint.controller.status[0].kp == pytest.approx(GAINS["actor.kp"])
