"""The supervisor's rules, under every kind of law, with and without a notch and a slow sensor."""

from collections import deque

import numpy as np
import pytest

from mf_controller import Controller
from support.loops import FROZEN, TOLD

LAWS = {
    "self-tuned": {},
    "frozen": FROZEN,
    "printed": {"critic.kind": "projection"},
    "with a memory": {"critic.kind": "projection", "critic.memory": 2000},
}
NOTCH = {"actor.additions": [0.8, 8.0, 0, 0, 0, 0, 0]}
LOW_PASS = {"measurement.filter_time": 0.02}  # for the paper's laws, which have no notch
WORKING = {"actor.kp": 1.0, "actor.ki": 1.5}


class Motor:
    """Two lags and a delay, behind a sensor that reports on every n-th step."""

    def __init__(self, parameters, every):
        self._parameters, self._every, self._random = parameters, every, np.random.default_rng(0)
        self._on_the_way = deque([0.0] * 3)
        self._force = self._speed = self._seen = 0.0
        self._steps = 0

    def start(self, gains):
        self.controller = Controller({**TOLD, **self._parameters, **gains})

    def run(self, steps, reference, strength=1.0, load=0.0):
        """The speeds and the commands."""
        found = []
        for _ in range(steps):
            fresh = self._steps % self._every == 0
            if fresh:
                self._seen = self._speed + self._random.normal(0, 0.002)
            (command,) = self.controller.step(self._seen, reference, fresh=fresh)
            self._on_the_way.append(command)
            self._force += (self._on_the_way.popleft() - self._force) / 4
            self._speed += (strength * self._force - load - self._speed) / 25
            self._steps += 1
            found.append((self._speed, command))
        return np.transpose(found)

    def work(self):
        for reference in (0.1, 0.3) * 3:
            self.run(250, reference)

    def kinds_of_events(self):
        return [event.kind for event in self.controller.take_events()]


@pytest.fixture(params=[(False, 1), (True, 1), (False, 4), (True, 4)], ids=["plain", "notch", "slow sensor", "both"])
def fittings(request):
    return request.param


@pytest.fixture(params=LAWS)
def motor(request, fittings):
    law, (filtered, every) = LAWS[request.param], fittings
    filters = LOW_PASS if "critic.kind" in law else NOTCH
    return Motor({**law, **(filters if filtered else {})}, every)


def test_everyday_work_ends_in_no_cut_and_no_stop(motor):
    motor.start(WORKING)
    motor.work()
    speeds, _ = motor.run(1200, 0.3)  # until any probe is over
    assert not [
        event for event in motor.controller.take_events() if event.kind == "fault" or "lowered" in event.message
    ]
    assert np.abs(speeds[-50:] - 0.3).max() < 0.05


def test_the_swings_of_a_plant_that_has_grown_stronger_end(motor):
    motor.start(WORKING)
    motor.work()
    speeds, commands = motor.run(4000, 0.3, strength=12.0)
    assert "fault" not in motor.kinds_of_events()
    assert np.ptp(commands[-500:]) < 0.2
    assert np.abs(speeds[-500:] - 0.3).mean() < 0.05


def test_gains_of_the_wrong_sign_end_on_the_safe_command(motor):
    motor.start({name: -gain for name, gain in WORKING.items()})
    _, commands = motor.run(2500, 0.05)
    assert motor.controller.phase == "failed"
    assert not commands[-100:].any()


def test_an_actuator_that_lacks_a_little_is_left_to_do_its_best(motor):
    motor.start(WORKING)
    motor.work()
    for load in np.linspace(0, 0.72, 40):
        motor.run(25, 0.3, load=load)
    speeds, _ = motor.run(1500, 0.3, load=0.72)
    assert "fault" not in motor.kinds_of_events()
    assert speeds.min() > 0.24
