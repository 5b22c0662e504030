"""Auxiliary signals: the user's gains on them, the state feedback that is learned, and signals that fail."""

import json
import pickle
import re
import textwrap

import numpy as np
import pytest

from mf_controller import Controller, InputError, ParameterError, StateError
from mf_controller.commands.parameter_file import read_parameter_file
from mf_controller.core.control.modelled_steps import ModelledSteps
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.control.state_feedback import StateFeedback, StepModel
from mf_controller.simulation.robots import Actuator
from support.balancing import OWNER, Ride, taught, taught_state
from support.loops import FROZEN, ROOT, TOLD


def test_the_users_gains_act_on_the_signals_from_the_first_step():
    given = {
        "actor.kp": 2.0,
        "auxiliary.size": 2,
        "actor.auxiliary_gains": [3.0, -1.0],
        "actor.auxiliary_kd": [0.01, 0],
    }
    controller = Controller({**TOLD, **FROZEN, **given})
    assert controller.step(0.0, 0.1, auxiliary=[0.05, 0.2])[0] == pytest.approx(0.2 - 0.15 + 0.2)
    slope = 0.01 * TOLD["rate_hz"]
    assert controller.step(0.0, 0.1, auxiliary=[0.06, np.nan])[0] == pytest.approx(0.2 - 0.18 + 0.2 - 0.01 * slope)
    assert (controller.status[0].auxiliary_gains, controller.status[0].auxiliary_kd) == ((3.0, -1.0), (0.01, 0.0))


def test_a_step_does_not_kick_the_users_state_feedback():
    controller = Controller({**OWNER, **FROZEN})
    commands = [controller.step(0.0, 0.2 * (step > 50), velocity=0.0, auxiliary=[0.0, 0.0])[0] for step in range(55)]
    assert np.abs(commands).max() == pytest.approx(0.2 * abs(OWNER["actor.kp"]), rel=0.02)


@pytest.mark.parametrize(
    ("parameters", "said"),
    [
        ({"actor.kp": 1, "actor.auxiliary_gains": [1]}, "needs auxiliary.size"),
        ({"actor.kp": 1, "auxiliary.size": 2, "actor.auxiliary_gains": [1, 2, 3]}, "need 2"),
        ({"auxiliary.size": 1, "actor.auxiliary_gains": 1}, "give actor.kp"),
        ({"auxiliary.size": 3, "auxiliary.fields": ["x", "y"]}, "auxiliary.fields has 2 entries"),
        ({"auxiliary.size": 1, "critic.kind": "projection", "actor.kp": 1}, "critic.kind predictive"),
        ({"measurement.scale": 0}, "measurement.scale must not be 0"),
        ({"measurement.scale": 2, "command.safe": "hold"}, "not in the command's units"),
    ],
)
def test_parameters_that_do_not_agree_are_refused(parameters, said):
    with pytest.raises(ParameterError, match=said):
        Controller({**TOLD, **parameters})


@pytest.mark.parametrize(
    ("size", "signals", "said"), [(0, [1.0], "auxiliary.size"), (2, [1.0], "expected 2"), (1, [np.inf], "finite")]
)
def test_signals_of_the_wrong_shape_are_refused(size, signals, said):
    with pytest.raises(InputError, match=said):
        Controller({**TOLD, "auxiliary.size": size}).step(0.0, 0.0, auxiliary=signals)


def test_the_law_keeps_its_gains_through_every_change_of_its_pid():
    law = StateFeedback.of(PidLaw(kp=1.0, ki=0.1), [2.0], [3.0], StepModel(8.0, 1.0, 4.0))
    for changed in (
        law._replace(kd=1.0),
        law.shaped(law.shape),
        law.softened(0.5, 1.0, 0),
        pickle.loads(pickle.dumps(law)),
    ):
        assert (changed.auxiliary, changed.auxiliary_kd) == ((2.0,), (3.0,))
    assert law.times(2.0).auxiliary == (4.0,)
    assert law != PidLaw(*law) != law != law.with_step_model(StepModel())


@pytest.mark.first(3)
def test_a_balancer_learns_against_its_owners_gains_and_tilts_little_further():
    (errors, tilts, _), (frozen, owners_tilts, _) = (Ride(each).run(5000) for each in ({}, FROZEN))
    assert np.abs(errors[-1500:]).mean() < 0.3 * np.abs(frozen[-1500:]).mean()
    assert np.abs(tilts).max() < 1.5 * np.abs(owners_tilts).max()


def test_the_twin_finds_the_delay_and_the_fall():
    stored = taught_state()["learned"]["axes"][0]["states"]
    fall = np.linalg.eigvals(stored["system"]).real.max() * OWNER["rate_hz"]
    assert fall == pytest.approx(np.sqrt(9.81 * 0.3 * 1.8 / (1.8 * 0.1 - 0.3**2)), rel=0.1)
    assert stored["delay"] + stored["lag"] == pytest.approx(1.6, abs=0.5)


@pytest.mark.parametrize("step", [0.05, -0.5, 3.0])
def test_steps_of_any_size_do_not_topple_it(step):
    ride = taught({"learning.enabled": False})
    errors, tilts, _ = ride.run(2500, reference=step)
    assert np.abs(tilts).max() < 0.3
    assert abs(errors[-1]) < 0.01
    assert not ride.said("guard", "fault")


@pytest.mark.parametrize("after", [5, 40, 120])
def test_going_down_in_the_middle_of_a_step_does_not_topple_it(after):
    ride = taught()
    ride.run(after, reference=0.5)
    assert ride.controller.revert()
    errors, tilts, _ = ride.run(2000, reference=0.5)
    assert np.abs(tilts).max() < 0.3
    assert abs(errors[-1]) < 0.03


@pytest.mark.parametrize("work", ["a joystick", "a slow stream", "a stream with gaps"])
@pytest.mark.first(1)
def test_a_rough_reference_does_not_throw_it(work):
    def tilts_and_errors(parameters):
        ride, random, reference = Ride(parameters), np.random.default_rng(0), 0.0
        for step in range(4000):
            if work == "a joystick":
                reference += 0.004 * np.sign(np.sin(step / 90)) * (step > 1000)
            elif step % 5 == 0 if work == "a slow stream" else random.random() > 0.05:
                reference = ride.simulation.reference[0]
            ride.run(1, reference)
        wanted, position, _, pitch, _, _ = np.transpose(ride.rows)
        return np.abs(pitch).max(), np.abs(wanted - position)[-1500:].mean()

    (tilt, error), (owners_tilt, owners_error) = tilts_and_errors({}), tilts_and_errors(FROZEN)
    assert tilt < 1.5 * owners_tilt
    assert error < owners_error


def test_a_lone_wrong_sample_of_a_signal_does_not_reach_the_command():
    ride = taught()
    commands = ride.run(200, 0.0, sense=lambda signals: signals + np.array([1.5, 0]) * (ride.simulation.step == 400))[2]
    assert np.abs(commands).max() < 0.2


def test_a_new_step_model_takes_over_while_an_earlier_step_is_under_way():
    steps = ModelledSteps()
    steps.set_model(StepModel(100.0, 1.0), [0.0, 0.0, 1.0])
    jerks = [steps.step(1.0 * (step == 0)) for step in range(200)]
    steps.set_model(StepModel(5.0, 1.0), [0.0, 0.0, 1.0])
    jerks += [steps.step(0.0) for _ in range(5)]
    assert np.abs(jerks).max() == pytest.approx(101.0**-3)
    before = steps.withheld
    for step in range(60):
        steps.step(1.0 * (step == 0))
    assert steps.withheld < before


def test_a_stronger_motor_is_caught_before_it_falls():
    ride = taught()
    _, tilts, commands = ride.run(2500, reference=0.0, act=lambda command: 6 * command)
    assert "oscillation" in ride.said("guard")[0]
    assert np.abs(tilts).max() < 0.15
    assert np.ptp(commands[-300:]) < 0.3


def test_a_restart_resumes_without_a_probe_and_a_dump_holds_it_too():
    ride = taught()
    errors = ride.run(1500)[0]
    assert not ride.said("commissioning", "guard")
    assert np.abs(errors).mean() < 0.01
    dumped = Ride({**ride.controller.tuning_parameters, **FROZEN})
    assert dumped.controller.status[0].auxiliary_gains == ride.controller.status[0].auxiliary_gains
    assert np.abs(dumped.run(1000, reference=0.0)[1]).max() < 0.1
    assert abs(dumped.run(1000, reference=0.3)[0][-1]) < 0.01


def test_a_state_is_whole_json_and_is_refused_for_other_signals_or_when_damaged():
    state = json.loads(json.dumps(taught_state(), allow_nan=False))
    controller = Controller(OWNER)
    controller.restore_state(state)
    assert controller.export_state() == state
    for other in ({"auxiliary.scale": [1, -1]}, {"measurement.scale": 2}, {"auxiliary.fields": ["y", "x"]}):
        with pytest.raises(StateError, match=next(iter(other))):
            Controller(OWNER | other).restore_state(state)
    for part, name, value in (("law", "auxiliary", [1]), ("states", "signals", [0, 9]), ("states", "push", None)):
        damaged = taught_state()
        damaged["learned"]["axes"][0][part][name] = value
        with pytest.raises(StateError, match=name):
            Controller(OWNER).restore_state(damaged)


def test_one_gain_can_be_set_while_the_others_stay():
    controller = Controller(OWNER)
    controller.set_parameters({"actor.kp": -0.3})
    assert controller.status[0].auxiliary_gains == tuple(OWNER["actor.auxiliary_gains"])
    controller.set_parameters({"actor.auxiliary_gains": [-2.0, -0.3]})
    assert (controller.status[0].kp, controller.status[0].auxiliary_gains) == (pytest.approx(-0.3), (-2.0, -0.3))


def test_losing_a_signal_that_every_law_needs_stops_it():
    ride = taught()
    ride.run(40, reference=0.0, sense=lambda signals: signals * [1, np.nan])
    assert ride.controller.phase != "failed"
    commands = ride.run(20, reference=0.0, sense=lambda signals: signals * [1, np.nan])[2]
    assert (ride.controller.phase, commands[-1]) == ("failed", 0.0)
    assert "auxiliary signal 1 has stopped" in ride.said("fault")[0]


class Crane:
    """Its load's position, by the trolley's speed. The swing and its rate are measured."""

    def __init__(self, parameters, gains=True):
        owner = {"actor.kp": 0.25, "actor.ki": 0.01} if gains else {}
        self.controller = Controller({**TOLD, "learning.room": 0.25, "auxiliary.size": 2, **owner, **parameters})
        self._drive, self._random = Actuator(1, 2, 0.1, 1 / TOLD["rate_hz"]), np.random.default_rng(0)
        self._trolley = self._load = self._speed = 0.0
        self._steps = 0

    def run(self, steps, sense=lambda signals: signals):
        errors, period, command = [], 1 / TOLD["rate_hz"], np.zeros(1)
        for self._steps in range(self._steps + 1, self._steps + steps + 1):  # noqa: B020
            drive = self._drive(command)[0]
            self._trolley += period * drive
            self._speed += period * (6 * (self._trolley - self._load) - 0.5 * self._speed)
            self._load += period * self._speed
            read = self._random.normal(
                [self._load, self._load - self._trolley, self._speed - drive], [1e-3, 1e-3, 4e-3]
            )
            reference = 0.4 * np.sin(max(self._steps - 800, 0) / 120) ** 3
            command = self.controller.step(read[0], reference, auxiliary=sense(read[1:]))
            errors.append(reference - self._load)
        return np.abs(errors)


@pytest.mark.parametrize("gains", [True, False], ids=["from a PID", "from no gains"])
@pytest.mark.first(1)
def test_a_crane_learns_to_feed_its_swing_back_and_goes_down_a_rung_without_it(gains):
    crane = Crane({}, gains)
    errors = crane.run(6000)
    assert any(crane.controller.status[0].auxiliary_gains)
    assert errors[-1000:].mean() < 0.1 * Crane(FROZEN).run(3000)[-1000:].mean()
    crane.controller.take_events()
    errors = crane.run(2500, sense=lambda signals: signals * np.nan)
    assert any("has stopped: returned to" in each.message for each in crane.controller.take_events())
    assert crane.controller.phase != "failed"
    assert not any(crane.controller.status[0].auxiliary_gains)
    assert errors.max() < 0.6


def test_signals_that_tell_nothing_are_left_out():
    random = np.random.default_rng(0)
    ride = Ride({"auxiliary.size": 4, "actor.auxiliary_gains": [*OWNER["actor.auxiliary_gains"], 0, 0]})
    ride.run(1500, sense=lambda signals: [*signals, random.normal(24, 0.1), np.sin(ride.simulation.step / 30)])
    gains = ride.controller.status[0].auxiliary_gains
    assert gains[:2] != tuple(OWNER["actor.auxiliary_gains"])
    assert gains[2:] == (0.0, 0.0)


def test_a_loop_whose_signals_tell_nothing_learns_a_pid():
    crane = Crane({})
    random = np.random.default_rng(0)
    crane.run(4000, sense=lambda signals: random.normal(0, 1, 2))
    said = [each.message for each in crane.controller.take_events()]
    assert any("do not help this loop" in each for each in said)
    assert any(each.startswith("new gains") and "auxiliary" not in each for each in said)


def test_the_guides_gains_are_its_cascade(tmp_path):
    text = (ROOT / "docs" / "state-feedback.md").read_text()
    (tmp_path / "guide.yaml").write_text(textwrap.dedent(re.search(r"   ```yaml\n(.*?)   ```", text, re.DOTALL)[1]))
    controller = Controller(read_parameter_file(tmp_path / "guide.yaml") | FROZEN)
    for _ in range(3):
        (torque,) = controller.step(0.1, 0.3, velocity=0.2, auxiliary=[0.05, -0.1])
    assert torque == pytest.approx(-0.22 * (7 * (0.15 * (0.8 * (0.3 - 0.1) - 0.2) - 0.05) + 0.1), abs=1e-4)


def test_signals_that_come_late_are_tried_and_an_idle_one_that_stops_changes_nothing():
    crane = Crane({"auxiliary.size": 3})
    random = np.random.default_rng(0)
    crane.run(1500, sense=lambda signals: [np.nan, np.nan, random.normal()])
    crane.run(2500, sense=lambda signals: [*signals, random.normal()])
    assert all(crane.controller.status[0].auxiliary_gains[:2])
    crane.controller.take_events()
    crane.run(300, sense=lambda signals: [*signals, np.nan])
    crane.run(300, sense=lambda signals: [*signals, random.normal()])
    assert {each.kind for each in crane.controller.take_events()} <= {"sensor", "gains", "verdict"}
