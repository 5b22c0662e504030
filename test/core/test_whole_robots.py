"""Coupled commands: the pairing and the mixer are found, saturation keeps the direction, a dead thruster is named."""

import json
from functools import cache

import numpy as np
import pytest
from scipy.linalg import null_space

from benchmarks import axes
from mf_controller import Controller, ParameterError, StateError
from mf_controller.core.controller import use_worker
from mf_controller.core.lesson.recording import MOST_ROWS, Recording
from mf_controller.core.lesson.worker import Worker
from mf_controller.core.probing.survey import Survey, free_part
from mf_controller.core.twin.channels import COMMAND
from mf_controller.simulation.robots import Actuator
from mf_controller.simulation.runner import Simulation, run
from mf_controller.simulation.scenarios import SCENARIOS
from support.loops import FROZEN, TOLD, messages, record


class Mixing:
    """Lags or, with no drag, masses behind a matrix."""

    def __init__(self, effects, mass=False, load=0.0):
        self.effects, self.load, self._mass = np.array(effects, float), load, mass
        self.output, self._speed = np.zeros((2, len(self.effects)))
        self._actuators = Actuator(self.effects.shape[1], 2, 0.05, 0.02)

    def advance(self, command):
        self._speed += 0.02 * (
            4 * (self.effects @ self._actuators(command) + self.load) - (1 if self._mass else 3) * self._speed
        )
        self.output = self.output + 0.02 * self._speed if self._mass else self._speed.copy()


def drive(controller, plant, reference, steps, applied=None):
    random, outputs, commands = np.random.default_rng(steps), [], []
    for _ in range(steps):
        measured = plant.output + random.normal(0, 0.001, len(plant.output))
        commands.append(controller.step(measured, reference, applied=applied))
        outputs.append(plant.output)
        plant.advance(commands[-1] if applied is None else np.array(applied))
    return np.array(outputs), np.array(commands)


def sized(effects, **more):
    outputs, commands = np.shape(effects)
    return Controller({**TOLD, "command.size": commands, "measurement.size": outputs, **more})


@cache
def _learned(name):
    scenario = SCENARIOS[name]
    controller = Controller(scenario.parameters)
    result = run(Simulation(scenario, 0.002), controller)
    return json.dumps(controller.export_state()), result


def taught(name, **more):
    controller, plant = Controller({**SCENARIOS[name].parameters, **more}), SCENARIOS[name].plant()
    controller.restore_state(json.loads(_learned(name)[0]))
    return controller, plant


@pytest.mark.parametrize("name", ["base", pytest.param("thrusters", marks=pytest.mark.slow)])
@pytest.mark.slow
def test_an_example_finds_its_mixer_and_beats_itself_frozen(name):
    scenario, result = SCENARIOS[name], _learned(name)[1]
    frozen = run(Simulation(scenario, 0.002), Controller({**scenario.parameters, **FROZEN}))
    assert result.rms_error(scenario.settle_steps) < 0.25 * frozen.rms_error(scenario.settle_steps)
    assert not [event for event in result.events if event.kind in ("fault", "guard", "actuator")]


@pytest.mark.slow
def test_omega_is_a_full_matrix_and_theta_covers_every_command():
    controller, _ = taught("thrusters")
    assert controller.actor_weights.shape == (4, 9)
    assert controller.actor_weights.all()
    assert controller.critic_weights.shape == (13, 13)
    assert np.linalg.eigvalsh(controller.critic_weights[9:, 9:])[0] > 0


@pytest.mark.parametrize(
    ("effects", "used"),
    [
        ([[1, 0], [0, -0.5]], [[1, 0], [0, 1]]),
        ([[0, 1], [-0.5, 0]], [[0, 1], [1, 0]]),
        ([[0.3, -0.9], [0.9, 0.3]], [[1, 1], [1, 1]]),
        ([[1, 0.7]], [[1], [1]]),
        ([[0, 0, 1], [1, 0, 0]], [[0, 1], [0, 0], [1, 0]]),
    ],
    ids=["diagonal", "crossed", "turned", "twin", "unused"],
)
@pytest.mark.first(1)
def test_it_finds_which_command_moves_what(effects, used):
    controller, plant = sized(effects), Mixing(effects)
    outputs, _ = drive(controller, plant, np.zeros(len(effects)), 2500)
    assert np.abs(outputs).max() < 0.15
    assert (controller.mixer != 0).tolist() == np.array(used, bool).tolist()
    wanted = [0.2, -0.1][: len(effects)]
    assert drive(controller, plant, wanted, 300)[0][-1] == pytest.approx(wanted, abs=0.005)


def test_a_diagonal_plant_gets_no_survey():
    controller = sized(np.eye(2))
    drive(controller, Mixing(np.eye(2)), [0, 0], 1500)
    assert not [said for said in messages(controller, "commissioning") if "each command" in said]
    assert "mixer" not in controller.export_state()["learned"]


@pytest.mark.slow
def test_the_survey_stays_within_the_room():
    effects = [[5, -4, 1], [3, 4, -5]]
    controller = sized(effects, **{"learning.room": 0.05})
    outputs, _ = drive(controller, Mixing(effects, mass=True), [0, 0], 3000)
    assert np.abs(outputs).max() < 0.05
    assert controller.phase not in ("commissioning", "failed")


@pytest.mark.slow
def test_a_drifting_output_is_held_while_the_survey_goes_on():
    effects = [[1, -1, 0, 0], [0, 0, 1, 1]]
    outputs, _ = drive(sized(effects), Mixing(effects, mass=True, load=np.array([0, 0.04])), [0, 0], 4000)
    assert np.abs(outputs).max() < 2.0  # left alone until the survey's end, it goes more than 8
    assert np.abs(outputs[-1]).max() < 0.02


@pytest.mark.parametrize(
    ("effects", "cause"),
    [([[1, 2], [0.5, 1]], "cannot be steered apart"), ([[1, 1, 1], [0, 0, 0]], "no command moved output 1")],
)
@pytest.mark.first(1)
def test_outputs_that_cannot_be_steered_stop_it(effects, cause):
    controller = sized(effects, **{"command.safe": 0.01})
    _, commands = drive(controller, Mixing(effects), [0, 0], 6500)  # past commissioning.timeout
    assert controller.phase == "failed"
    assert cause in controller.status[1].message
    assert (commands[-1] == 0.01).all()


def test_a_wrong_pairing_is_surveyed_again(monkeypatch):
    hand_over, surveys = Survey._hand_over, []

    def crossed_at_first(survey, index, row):
        surveys.append(survey)
        hand_over(survey, index, np.eye(2)[1 - index] if survey is surveys[0] else row)

    monkeypatch.setattr(Survey, "_hand_over", crossed_at_first)
    controller, plant = sized(np.eye(2), **{"learning.room": 0.1}), Mixing(np.eye(2))
    outputs, _ = drive(controller, plant, [0, 0], 1200)
    assert [said for said in messages(controller, "commissioning") if "answers only to other commands" in said]
    assert np.abs(outputs).max() < 0.1
    assert drive(controller, plant, [0.1, -0.1], 300)[0][-1] == pytest.approx([0.1, -0.1], abs=0.005)


def test_retune_surveys_again_once_a_motor_has_its_power():
    effects = [[1, 1], [-1, 1]]
    controller, plant = sized(effects, **{"learning.room": 0.1}), Mixing([[1, 0], [-1, 0]])
    drive(controller, plant, [0, 0], 500)
    assert controller.phase == "failed"
    plant.effects = np.array(effects, float)
    controller.retune()
    assert np.abs(drive(controller, plant, [0, 0], 1500)[0]).max() < 0.1
    assert drive(controller, plant, [0.1, -0.1], 400)[0][-1] == pytest.approx([0.1, -0.1], abs=0.005)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"command.size": 1, "measurement.size": 2}, "cannot steer 2 outputs apart"),
        ({"command.size": 3, "measurement.size": 2, "actor.kp": 1}, "need command.mixer"),
        ({"command.size": 2, "command.mixer": [1, 2, 2, 4]}, "not independent"),
        ({"command.size": 2, "measurement.size": 2, "command.mixer": [1, 2, 3]}, "need 4"),
    ],
)
def test_an_impossible_set_up_is_refused(given, cause):
    with pytest.raises(ParameterError, match=cause):
        Controller({**TOLD, **given})


def test_a_given_mixer_takes_gains_per_output_and_needs_no_survey():
    effects, mixer = [[1, 1, 1], [-1, 0, 1]], [1, -1, 1, 0, 1, 1]
    controller = sized(effects, **{"command.mixer": mixer, "actor.kp": [0.1, 0.2], "actor.ki": [0.5, 0.8], **FROZEN})
    assert drive(controller, Mixing(effects), [0.3, -0.2], 400)[0][-1] == pytest.approx([0.3, -0.2], abs=0.005)
    assert controller.mixer.ravel().tolist() == mixer
    assert [axis.kp for axis in controller.status] == pytest.approx([0.1, 0.2])


@pytest.mark.slow
def test_saturation_keeps_the_heading_and_winds_nothing_up():
    controller, plant = taught("base")
    outputs, commands = drive(controller, plant, [5.0, 0.0], 600)
    assert np.abs(commands).max() == 12
    assert np.abs(outputs[:, 1]).max() < 0.1
    assert outputs[-1, 0] > 1.2
    outputs, _ = drive(controller, plant, [0.5, 0.0], 150)
    assert outputs[:, 0].min() > 0.4
    assert outputs[60:] == pytest.approx(np.tile([0.5, 0.0], (90, 1)), abs=0.03)


@pytest.mark.slow
def test_rate_limits_hold_behind_a_mixer():
    controller, plant = taught("thrusters", **{"command.rate_limit": 2.0})
    outputs, commands = drive(controller, plant, [0.3, 0.2, -0.4], 500)
    assert np.abs(np.diff(commands, axis=0)).max() <= 2.0 / 50 + 1e-12
    assert outputs[-1] == pytest.approx([0.3, 0.2, -0.4], abs=0.01)


def test_someone_else_can_drive_behind_a_mixer():
    controller, plant = taught("base")
    drive(controller, plant, [0.5, 0.0], 200)
    _, commands = drive(controller, plant, [0.5, 0.0], 400, applied=[-3.0, 2.0])
    assert controller.phase == "overridden"
    assert commands[-1] == pytest.approx([-3, 2], abs=2.5)


def tour(controller, plant, laps):
    legs = [[0.3, 0.0, 0.0], [0.0, 0.2, 0.3], [-0.2, -0.1, 0.0], [0.1, 0.0, -0.3]] * laps
    return np.mean([np.abs(drive(controller, plant, leg, 250)[0] - leg).mean() for leg in legs])


@pytest.mark.slow
@pytest.mark.parametrize("thruster", [0, 3])
def test_a_dead_spare_thruster_is_named_and_its_work_shared(thruster):
    controller, plant = taught("thrusters")
    before = tour(controller, plant, 1)
    plant.thrusts[thruster] = 0
    tour(controller, plant, 2)
    assert messages(controller, "actuator") == [
        f"command {thruster} no longer has any effect; the others share its work"
    ]
    assert controller.dead_commands == (thruster,)
    assert not controller.mixer[thruster].any()
    assert tour(controller, plant, 1) < 1.5 * before
    controller.retune()
    assert controller.mixer[thruster].all()


@pytest.mark.slow
def test_a_load_along_a_thruster_is_no_dead_thruster():
    effects = [[1, 1, 1], [-1, 0, 1]]
    controller, plant = sized(effects), Mixing(effects)
    drive(controller, plant, [0, 0], 2500)
    for size in (0.3, 0, -0.3, 0.2, 0):
        plant.load = size * np.array([1, -1])
        drive(controller, plant, [0, 0], 300)
    assert controller.dead_commands == ()


def test_a_damaged_mixer_in_a_state_changes_nothing():
    state = json.loads(_learned("base")[0])
    state["learned"]["mixer"]["effects"] = [[1, 1], [1, 1]]
    controller = Controller(SCENARIOS["base"].parameters)
    with pytest.raises(StateError, match="mixer"):
        controller.restore_state(state)
    assert controller.export_state() is None


@pytest.mark.slow
def test_seven_masses_that_step_together_stay_calm():
    controller, joints, command = Controller(axes.parameters(7)), axes.Joints(7), np.zeros(7)
    for _ in range(80 * axes.HOLD - 1):
        measured, reference = joints.advance(command)
        command = controller.step(measured, reference)
    assert not [event for event in controller.take_events() if event.kind in ("guard", "fault")]
    assert measured == pytest.approx(reference, abs=0.002)


class LateWorker(Worker):
    """As a node's is at a high rate: the robot goes on while the answer is overdue."""

    def __init__(self, steps):
        super().__init__()
        self._steps = steps

    def begin(self, lesson, brief):
        self._overdue = 0
        super().begin(lesson, brief)

    def collect(self):
        self._overdue += 1
        return super().collect() if self._overdue > self._steps else None


@pytest.mark.parametrize("overdue", [300, 1500])
def test_the_survey_finds_the_true_mixer_however_late_its_lessons_are(overdue):
    controller, joints, command = Controller(axes.parameters(7)), axes.Joints(7), np.zeros(7)
    use_worker(controller, LateWorker(overdue))
    for _ in range(6 * (overdue + 500)):
        command = controller.step(*joints.advance(command))
        if any("steering" in said for said in messages(controller, "commissioning")):
            break
    effects = joints.mobility @ controller.mixer
    assert effects / np.diag(effects)[:, None] == pytest.approx(np.eye(7), abs=0.3)


def test_a_saturating_step_does_not_drop_the_load_that_another_output_holds():
    gains = {"actor.kp": [3.0, 3.0], "actor.ki": [2.0, 2.0], "actor.kd": [1.0, 1.0]}
    effects = [[0.5, 0.5], [0.5, -0.5]]
    controller = sized(effects, **FROZEN, **gains, **{"command.mixer": [1, 1, 1, -1]})
    plant = Mixing(effects, mass=True, load=np.array([0.0, -0.3]))
    drive(controller, plant, [0.0, 0.0], 800)
    outputs, commands = drive(controller, plant, [5.0, 0.0], 500)
    assert np.abs(commands).max() == 1
    assert np.abs(outputs[:, 1]).max() < 0.02


def test_a_guess_that_repeats_a_known_row_gives_way_to_a_free_direction():
    known = np.array([[1.0, 0.0, 0.0], [0.0, np.cos(np.pi / 8), np.sin(np.pi / 8)]])
    row = free_part(known[1], null_space(known).T)
    assert abs(np.linalg.det(np.vstack([known, row]))) == pytest.approx(1)


def test_a_lesson_that_waits_its_turn_still_gets_the_doublet():
    recording = Recording(50, 1, 1).loops[0]
    for step in range(100):
        record(recording, command=step >= 50)
    rows = recording.keep(20, 1)
    for waited, expected in ((300, 380), (MOST_ROWS, 80)):
        for _ in range(waited):
            record(recording, command=1)
        assert (rows().rows, np.flatnonzero(rows().own(COMMAND))[0]) == (expected, 30)
