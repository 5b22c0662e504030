"""The paper's law with a critic.memory above 1."""

import json

import numpy as np
import pytest
from scipy.linalg import solve_discrete_lyapunov

from benchmarks.paper_learning import CASES, fly, late_error
from mf_controller import Controller, ParameterError, StateError
from mf_controller.core.paper import course
from mf_controller.core.paper.critic import DISCOUNT, Transitions, evaluate
from mf_controller.core.paper.improvement import INDEFINITE, TOO_LITTLE, Advice
from mf_controller.simulation.runner import Simulation, run
from support.loops import FROZEN, PAPER, gains, loop, messages, simulate

AUV = CASES["AUV from [1.02, -1, 0]"]
MEMORY = {"critic.kind": "projection", "critic.memory": 2000}
ON_THE_AUV = {**AUV.scenario.parameters, **MEMORY, "actor.initial_weights": AUV.start}
SLUGGISH = {**MEMORY, "actor.kp": 0.4, "actor.ki": 0.6}


def test_the_critic_finds_the_exact_value_where_the_window_is_the_state():
    a, b, omega = np.array([[1.1, -0.3], [1.0, 0.0]]), np.array([[-0.5], [0.0]]), np.array([[0.8, -0.2]])
    errors, moves = [0.0, 1.0], np.random.default_rng(0).normal(size=200)
    for move in moves[1:-1]:
        errors.append(1.1 * errors[-1] - 0.3 * errors[-2] - 0.5 * move)
    seen = Transitions.of(np.array(errors)[:, None], moves[:, None], np.ones(200, bool), 1)
    step = np.vstack([np.eye(2), omega]) @ np.hstack([a, b])
    exact = solve_discrete_lyapunov(DISCOUNT**0.5 * step.T, np.diag([1, 1, 0.3]))
    assert evaluate(seen, omega, np.eye(2), 0.3 * np.eye(1)).theta == pytest.approx(exact)


@pytest.mark.parametrize("name", list(CASES)[:4])
def test_on_the_auv_it_converges_below_the_published_gains_error(name):
    result = fly(CASES[name], 1)
    assert late_error(CASES[name], result) < simulate("auv", "published").rms_error(2400)
    assert result.events[-1].message == "the weights converged and are frozen"
    assert not np.ptp(result.actor_weights[result.events[-1].step :], axis=0).any()


@pytest.mark.parametrize("name", list(CASES)[4:])
def test_it_halves_the_error_of_the_same_run_frozen(name):
    case = CASES[name]
    learned = [late_error(case, fly(case, seed)) for seed in range(3)]
    assert np.median(learned) < late_error(case, fly(case, 0, FROZEN)) / 2


def test_the_units_do_not_matter():
    plain, scaled = Simulation(AUV.scenario), Simulation(AUV.scenario)
    other = {"command.min": -1e4, "command.max": 1e4, "actor.initial_weights": np.multiply(AUV.start, 1e6)}
    one, another = Controller(ON_THE_AUV), Controller({**ON_THE_AUV, **other})
    for _ in range(900):
        plain.advance(one.step(plain.measured, plain.reference))
        scaled.advance(another.step(scaled.measured / 1e3, scaled.reference / 1e3) / 1e3)
    assert gains(one)[1] > 20
    assert another.actor_weights / 1e6 == pytest.approx(one.actor_weights, rel=1e-3)


def test_a_dearer_move_gives_gentler_gains():
    cheap, dear = (fly(AUV, 0, {"cost.r": r}, 2300).actor_weights[-1].sum() for r in (0.01, 1.0))
    assert dear < cheap / 3


@pytest.mark.parametrize("more", [{"critic.memory": 20}, {"learning.probe_amplitude": 0}])
def test_with_too_little_to_see_it_moves_nothing_and_says_so(more):
    result = fly(AUV, 0, more, 600)
    assert [(event.kind, event.message) for event in result.events] == [("critic", TOO_LITTLE)]
    assert result.command == pytest.approx(fly(AUV, 0, FROZEN, 600).command)


def test_an_output_that_does_not_answer_teaches_nothing():
    controller = Controller({**PAPER, **MEMORY})
    for _ in range(500):
        controller.step(0.0, 0.0)
    assert controller.actor_weights.tolist() == [[0.5, 0, 0]]
    assert controller.status[0].message == TOO_LITTLE


def test_a_value_with_no_minimum_moves_nothing_and_says_so():
    """Under unstable weights an extra move seems to pay."""
    controller, random, output = Controller({**PAPER, **MEMORY, "guard.enabled": False}), np.random.default_rng(0), 0.0
    controller.set_parameters({"actor.initial_weights": [-0.0008, 0, 0], "command.min": -1e3, "command.max": 1e3})
    for _ in range(125):
        output = 40 * controller.step(output + 1e-6 * random.normal(), 0.0)[0]
    assert messages(controller, "critic") == [INDEFINITE]
    assert controller.actor_weights.tolist() == [[-0.0008, 0, 0]]


def test_a_bad_step_is_taken_back(monkeypatch):
    monkeypatch.setattr(course, "advise", lambda brief: Advice(-8 * brief.given, None, brief.spread + 1, sure=True))
    controller, trial = loop("lag", {**SLUGGISH, "learning.room": 0.15})
    errors = np.concatenate([trial.hold(0.0)[0] for _ in range(8)])
    assert np.abs(errors).max() < 0.15
    assert "returned to your gains" in messages(controller, "guard")[0]
    assert gains(controller) == pytest.approx([0.4, 0.6, 0])


def test_a_failing_lesson_is_reported_and_control_goes_on(monkeypatch):
    monkeypatch.setattr(course, "advise", lambda brief: 1 / 0)
    controller, trial = loop("lag", SLUGGISH)
    trial.practise([0.5] * 8)
    assert "ZeroDivisionError" in messages(controller, "guard")[0]
    assert np.abs(trial.hold(0.5)[0]).max() < 0.01


def test_when_the_plant_grows_stronger_it_backs_off_and_settles():
    controller, trial = loop("lag and delay", SLUGGISH)
    trial.practise()
    trial.strength = 5
    trial.practise([0.5] * 16)
    assert messages(controller, "guard")
    assert trial.hold(0.5)[0].std() < 0.01


def test_a_saved_state_continues_the_learning():
    simulation, first, second = Simulation(AUV.scenario), Controller(ON_THE_AUV), Controller(ON_THE_AUV)
    last = run(simulation, first, 400).command[-1]
    state = json.loads(json.dumps(first.export_state()))
    second.restore_state(state)
    assert (state["version"], second.export_state()) == (4, state)
    assert second.status[0].on_probation
    second.resume(last)
    result = run(simulation, second, 3000)
    assert result.actor_weights[-1].sum() > 5 * first.actor_weights.sum()
    assert second.phase == "converged"
    state["learned"]["memory"]["steps"] = "AAAA"
    with pytest.raises(StateError, match="'steps' entry"):
        second.restore_state(state)


def test_it_learns_nothing_while_someone_else_drives_or_samples_repeat():
    for step in (lambda c, y: c.step(y, 0.3, applied=0.7), lambda c, y: c.step(y, 0.3, fresh=False)):
        controller = Controller({**PAPER, **MEMORY})
        for measured in np.random.default_rng(0).normal(0, 0.01, 600):
            step(controller, measured)
        assert controller.actor_weights.tolist() == [[0.5, 0, 0]]


def test_rollback_undoes_the_last_step():
    controller = Controller(ON_THE_AUV)
    steps = np.unique(run(Simulation(AUV.scenario), controller, 400).actor_weights, axis=0)
    assert controller.rollback()
    assert np.array_equal(controller.actor_weights[0], steps[-2])
    assert not controller.rollback()


@pytest.mark.parametrize("stall", ["sensor", "controller"])
def test_a_stall_does_not_wind_a_tight_law_up(stall):
    controller = Controller({**ON_THE_AUV, **FROZEN, "actor.initial_weights": [17.0, -15.0, 0.0]})
    for _ in range(10):
        controller.step(0.0, 0.0)
    (first,) = controller.step(-0.02, 0.0)
    if stall == "sensor":
        (last,) = [controller.step(-0.02, 0.0, fresh=False) for _ in range(20)][-1]
    else:
        (last,) = controller.step(-0.02, 0.0, periods=20)
    assert first < last < 1.6 * first


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"critic.memory": 10001}, "at most 10000|1 to 10000"),
        ({"measurement.size": 6, "command.size": 6}, "up to 20 rows"),
    ],
)
def test_its_limits_are_stated(more, cause):
    with pytest.raises(ParameterError, match=cause):
        Controller({**AUV.scenario.parameters, **SLUGGISH, **more})
