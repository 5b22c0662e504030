"""An operator who does anything at any time, to a rough robot."""

import json
from contextlib import suppress

import numpy as np
import pytest

from mf_controller import Controller, ParameterError
from support.loops import TOLD

PHASES = {"commissioning", "probing", "learning", "tracking", "recovering", "frozen", "paused", "failed"}
PHASES |= {"unresponsive", "overridden"}
LIVE = {
    "learning.enabled": [True, True, False],
    "learning.feedforward": [True, False],
    "learning.probe_amplitude": [0.0, 0.02, "auto"],
    "learning.room": [0.001, 0.3, "auto"],
    "guard.enabled": [True, False],
    "guard.on_no_response": ["warn", "stop"],
    "robustness.peak_sensitivity": [1.2, 2.5, 0.5],
    "robustness.command_jitter": [1e-4, 0.05],
    "actor.kp": [0.0, 0.3, -2.0, 1e6],
    "actor.ki": [0.0, 0.5],
    "actor.kd": [0.0, 0.2],
    "actor.step_size": [0.01, 1.9],
    "command.max": [0.4, 1.0, -5.0],
    "command.rate_limit": [0.5, 20.0],
    "command.safe": ["hold", 0.1, "auto"],
    "measurement.max": [0.3, 3.0, "auto", "auto"],
    "guard.max_error": [0.6, "auto"],
    "cost.r": [1e-3, 1e3],
    "measurement.filter_time": [0.0, 0.5, "auto"],
    "reference.step_weight": [0.0, 1.0, "auto"],
    "reference.tolerance": [0.0, 0.05],
}


class RoughRobot:
    """A speed or a position, behind a delay, a dead band and friction, with gusts and a coarse sensor."""

    def __init__(self, random):
        self._random, self._is_position, self._line = random, random.random() < 0.5, [0.0] * random.integers(1, 9)
        self._push = random.choice([-1, 1]) * random.uniform(0.02, 0.1) / (1 + 15 * self._is_position)
        self._band, self._friction, self._gusts = random.uniform(0, 0.1, 3) * (random.random(3) < 0.5)
        self._noise, self._tick = random.choice([0, 0.003]), random.choice([1e-9, 0.01])
        self._speed = self._position = self._load = 0.0

    def sense(self):
        output = self._position if self._is_position else self._speed
        return round((output + self._noise * self._random.standard_normal()) / self._tick) * self._tick

    def act(self, command):
        self._line.append(command - min(max(command, -self._band), self._band))
        self._load += 0.02 * (5 * self._gusts * self._random.standard_normal() - self._load)
        speed, grip = (
            0.97 * self._speed + self._push * (self._line.pop(0) + self._load),
            abs(self._push) * self._friction,
        )
        self._speed = speed - min(max(speed, -grip), grip)
        self._position += self._speed


def operate(controller, random):
    """Makes one call, and returns the controller that runs from now on."""
    match random.choice(["pause", "resume", "retune", "rollback", "restart", "restore", "set", "set", "set"]):
        case "pause":
            controller.pause()
        case "resume":
            controller.resume(np.full_like(controller.safe_command, 0.7) if random.choice([False, True]) else None)
        case "retune":
            controller.retune()
        case "rollback":
            controller.rollback()
        case "restart" | "restore" as call if (state := controller.export_state()) is not None:
            with suppress(ParameterError):  # gains that were set behind a mixer that it found need that mixer
                controller = Controller(controller.parameters) if call == "restart" else controller
            controller.restore_state(json.loads(json.dumps(state, allow_nan=False)))
        case "set":
            names = random.choice(list(LIVE), random.integers(1, 3)).tolist()
            with suppress(ParameterError):
                controller.set_parameters({name: LIVE[name][random.integers(len(LIVE[name]))] for name in names})
    return controller


@pytest.mark.parametrize("seed", range(52))
@pytest.mark.first(2)
def test_any_calls_raise_only_the_documented_errors_and_commands_keep_their_limits(seed):
    random = np.random.default_rng(seed)
    given = {"actor.kp": 0.3, "actor.ki": 0.1} if seed % 2 or seed >= 40 else {}
    given |= {"critic.kind": "projection", "critic.memory": 600} if seed >= 40 else {}
    robot, controller = RoughRobot(random), Controller({**TOLD, **given})
    for _ in range(24):
        reference, pace, parameters = random.uniform(-0.4, 0.4), random.choice([0, 0.02]), controller.parameters
        for step in range(int(random.choice([1, 30, 150, 500]))):
            (command,) = controller.step(robot.sense(), reference * np.cos(pace * step))
            assert parameters["command.min"] <= command <= parameters["command.max"]
            robot.act(command)
        (status,) = controller.status
        assert status.phase in PHASES | ({"converged"} if seed >= 40 else set())
        assert np.isfinite([status.kp, status.ki, status.kd, *status.plant.values()]).all()
        assert np.isfinite(controller.critic_weights).all()
        if controller.phase == "paused" and random.random() < 0.7:
            controller.resume()
        controller = operate(controller, random)
        assert not [each for each in controller.take_events() if "lesson failed" in each.message]


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.first(2)
def test_nor_do_they_on_a_whole_robot_with_an_operating_point_and_another_driver(seed):
    random = np.random.default_rng(seed)
    robots, commands = [RoughRobot(random) for _ in range(1 + bool(seed % 4))], 1 + seed % 4 // 2 + bool(seed % 4)
    effects = np.eye(len(robots), commands) + random.uniform(-0.5, 0.5, (len(robots), commands))
    given = {"command.size": commands, "measurement.size": len(robots)}
    if seed % 3 == 0:
        given |= {"actor.kp": 0.3, "actor.ki": 0.1}
        given |= {"command.mixer": np.linalg.pinv(effects).ravel()} if commands > 1 else {}
    controller, point = Controller({**TOLD, **given}), 1.0
    for _ in range(16):
        reference, parameters = random.uniform(-0.4, 0.4, len(robots)), controller.parameters
        target, told, theirs = random.choice([0.0, 0.7, 1.0, 1.0, 1.5]), random.random() < 0.85, random.random() < 0.1
        for _ in range(int(random.choice([1, 30, 300, 600]))):
            point += 0.03 * (target - point)
            applied = np.full(commands, 0.1) if theirs else None
            measured = [robot.sense() for robot in robots]
            command = controller.step(measured, reference, applied=applied, operating_point=point if told else None)
            assert ((parameters["command.min"] <= command) & (command <= parameters["command.max"])).all()
            for robot, effort in zip(robots, effects @ (applied if theirs else command), strict=True):
                robot.act((0.3 + point) * effort)
        assert {axis.phase for axis in controller.status} <= PHASES
        assert np.isfinite([*controller.critic_weights.flat, *controller.mixer.flat]).all()
        assert np.isfinite(list(controller.command_parts.values())).all()
        if controller.phase == "paused" and random.random() < 0.7:
            controller.resume()
        controller = operate(controller, random)
        assert not [each.message for each in controller.take_events() if "lesson failed" in each.message]
