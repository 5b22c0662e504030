import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.plants import PLANTS, Plant, transfer
from benchmarks.trial import Trial
from mf_controller import Controller
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.paper.critic import DISCOUNT
from mf_controller.core.twin.linearisation import Linearisation
from mf_controller.core.twin.model import Twin
from support.loops import FROZEN, TOLD, gains, loop, messages, tuned


def true_peak_sensitivity(controller):
    """Of the live gains on the plant "lag and delay" itself."""
    z = np.exp(1j * np.linspace(1e-4, np.pi, 20000))
    pole, smoothing = np.exp(-1 / 25), controller.export_state()["learned"]["axes"][0]["law"]["filter_time"]
    law = np.polyval(controller.actor_weights[0, ::-1], 1 / z) / (1 - 1 / z) / (1 + smoothing * (1 - 1 / z)) ** 2
    return np.abs(1 / (1 + law * (1 - pole) / (z - pole) * z**-18)).max()


@pytest.mark.parametrize("asked", [1.3, 1.7, 2.0])
@pytest.mark.first(2)
def test_the_margin_is_the_one_asked_for(asked):
    controller, _ = tuned("lag and delay", {"robustness.peak_sensitivity": asked})
    assert true_peak_sensitivity(controller) == pytest.approx(asked, rel=0.06)
    assert true_peak_sensitivity(controller) == pytest.approx(controller.status[0].peak_sensitivity, rel=0.03)


def test_the_knob_and_the_costs_act_while_running():
    controller, trial = tuned("lag and delay")
    controller.set_parameters({"robustness.peak_sensitivity": 1.3})
    _, commands = trial.hold(0.0)
    assert true_peak_sensitivity(controller) < 1.35
    assert np.abs(np.diff(commands, axis=0)).max() < 0.1
    gentle = gains(controller)
    controller.set_parameters({"cost.q": 1, "cost.r": 1e6})
    trial.hold(0.0)
    assert gains(controller)[1] < gentle[1] / 3


@pytest.mark.slow
def test_new_gains_come_in_at_the_actors_step_size():
    steps = []
    for step_size in (0.5, 0.05):
        controller, trial = tuned("lag and delay")
        controller.set_parameters({"actor.step_size": step_size, "robustness.peak_sensitivity": 1.3})
        seen = set()
        trial.law = lambda y, r, c=controller, seen=seen: (seen.add(c.status[0].kp), c.step(y, r))[1]
        trial.hold(0.0)
        steps.append(len(seen))
    assert steps[1] > 3 * steps[0] > 6


@pytest.mark.parametrize("pace", [1, 10])
@pytest.mark.first(1)
def test_it_halves_the_error_of_a_sluggish_pid(pace):
    plant = Plant("", transfer([1], [25 * pace, 1]), 18 * pace, hold=350 * pace)
    errors = []
    for learning in (True, False):
        start = {
            "rate_hz": 20 * pace,
            "actor.kp": 0.25,
            "actor.ki": 0.18,
            "actor.kd": 0.08,
            "learning.enabled": learning,
        }
        _, trial = loop(plant, start)
        trial.practise()
        errors.append(trial.examine()[0])
    assert errors[0] < errors[1] / 2


@pytest.mark.parametrize("strength", [1 / 3, 3])
@pytest.mark.first(1)
def test_it_follows_a_changed_actuator(strength):
    controller, trial = tuned("lag and delay")
    before, trial.strength = gains(controller), strength
    trial.practise([0.3, -0.3] * 5)
    kp, ki = gains(controller)[:2] * strength / before[:2]
    assert (kp, ki) == (pytest.approx(1, abs=0.1), pytest.approx(1, abs=0.25))  # the best ki lies in a flat valley


@pytest.mark.slow
def test_loads_saturation_and_noise_do_not_mislead_it():
    controller, trial = tuned("lag and delay")
    trial.hold(0.0)
    before = gains(controller)
    for load in (0.3, -0.2, 0.0, 0.4, 0.0):
        trial.hold(0.0, load)
    assert gains(controller)[:2] == pytest.approx(before[:2], rel=0.45)  # work of loads alone suits a little more ki
    for level, load in ((5, 0), (-5, 0), (1, 0.3), (-1, -0.2), (0, 0)):
        trial.hold(level, load)
    assert gains(controller)[:2] == pytest.approx(before[:2], rel=0.45)
    assert true_peak_sensitivity(controller) < 1.8


@pytest.mark.slow
def test_a_sine_reference_does_not_mislead_it():
    controller, trial = tuned("lag and delay")
    trial.hold(0.0)
    before, steps = gains(controller), iter(range(10**6))
    trial.law = lambda y, _: controller.step(y, 0.3 * np.sin(next(steps) / 20))
    trial.practise()
    assert gains(controller)[:2] == pytest.approx(before[:2], rel=0.1)


def test_at_rest_it_neither_probes_nor_drifts_nor_grows():
    controller, trial = loop("geared motor")
    trial.practise([0.5] * 8)
    weights = controller.actor_weights
    controller.take_events()
    tracemalloc.start()
    trial.practise([0.5] * 40)
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert np.array_equal(controller.actor_weights, weights)
    assert (controller.phase, controller.take_events()) == ("tracking", [])
    assert kept < 50_000


def test_the_same_inputs_give_the_same_bits():
    first, second = (
        np.vstack([trial.hold(level)[1] for level in (0, 1, -1, 0)]) for _, trial in (loop("spring"), loop("spring"))
    )
    assert first.tobytes() == second.tobytes()


def test_frozen_means_frozen():
    controller, trial = tuned("lag")
    controller.set_parameters(FROZEN)
    actor, critic, trial.strength = controller.actor_weights, controller.critic_weights, 0.5
    trial.practise()
    assert np.array_equal(controller.actor_weights, actor)
    assert np.array_equal(controller.critic_weights, critic)


@pytest.mark.parametrize("flagged", [True, False])
@pytest.mark.slow
def test_a_slow_sensor_that_drops_samples(flagged):
    controller, random, held = Controller(TOLD), np.random.default_rng(0), [0.0, 0]

    def law(measured, reference):
        held[1] += 1
        fresh = held[1] % 4 == 0 and random.random() > 0.1
        held[0] = measured if fresh else held[0]
        return controller.step(held[0], reference, fresh=fresh or not flagged)

    trial = Trial(PLANTS["lag and delay"], law)
    trial.practise()
    assert trial.examine()[0] < 1.3 * tuned("lag and delay")[1].examine()[0]
    assert not messages(controller, "guard")


def test_a_rate_limited_actuator_is_tuned_for():
    _, trial = tuned(replace(PLANTS["lag"], hold=500), {"command.rate_limit": 1.5})
    errors, commands = trial.hold(1.0)
    assert np.abs(np.diff(commands, axis=0)).max() <= 0.03 + 1e-12
    assert np.abs(errors[-100:]).max() < 0.01


@pytest.mark.parametrize("pole", [0.9, 1.0, 1.02])
def test_the_stability_check_agrees_with_the_closed_loop_poles(pole):
    plant = Linearisation(Twin(0.05 * (np.log(pole) / (pole - 1) if pole != 1 else 1), -np.log(pole), delay=3), 0.1, 0)
    random = np.random.default_rng(0)
    verdicts = []
    for ki, kp, kd in np.exp(random.uniform([-6, -3, -3], [0.5, 3, 3], (300, 3))):
        law = np.array([ki + kp + kd, -kp - 2 * kd, kd])
        radius = np.abs(np.roots(np.append(np.convolve([1, -pole], [1, -1]), [0, *(0.05 * law)]))).max()
        if abs(radius - 1) > 5e-3:  # closer than that, the grid cannot tell, and the margin is nil either way
            verdicts.append(plant.peak_sensitivity(PidLaw(ki, kp, kd)) < np.inf)
            assert verdicts[-1] == (radius < 1)
    assert 20 < sum(verdicts) < len(verdicts) - 20


@pytest.mark.parametrize("name", ["lag and delay", "integrator"])
@pytest.mark.slow
def test_it_learns_from_a_proportional_gain_alone(name):
    controller, trial = tuned(name, {"actor.kp": 0.5})
    assert gains(controller)[1] > 0
    assert trial.examine()[0] < 1.1 * tuned(name)[1].examine()[0]


def boat(loops):
    """Heading, whose damping is nearly all quadratic drag."""
    torque, rate, heading = np.zeros((3, loops))

    def advance(command):
        nonlocal torque, rate, heading
        torque = torque + (command - torque) / 2
        rate = (15 * rate + torque) / (16 + 40 * np.abs(rate))
        heading = heading + 0.2 * rate
        return heading

    return advance


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_drag_that_damps_large_steps_does_not_leave_it_ringing_at_rest(seed):
    controller, trial = loop(Plant("", boat, 1, reach=0.5, noise=0.002, hold=400), seed=seed)
    trial.practise()
    assert not messages(controller, "guard")
    restarted = Controller(TOLD)
    restarted.restore_state(controller.export_state())
    assert restarted.export_state() == controller.export_state()
    controller.set_parameters(FROZEN)
    assert trial.rings(2.0) <= 1


@pytest.mark.slow
def test_a_plant_with_two_modes_gets_higher_gains_once_it_weakens():
    crane = Plant("", transfer([69, 0.5, 1], [200, 1.2, 0], [51, 0.43, 1]), 2, hold=400, noise=0.0005)
    controller, trial = tuned(crane)
    before, trial.strength = gains(controller), 1 / 3
    trial.practise()
    assert gains(controller)[0] > 1.5 * before[0]  # the bound on jitter keeps it from tripling


def test_theta_foretells_what_one_extra_move_costs_on_the_robot():
    quick = replace(PLANTS["lag"], dynamics=transfer([1], [10, 1]), delay=0)
    controller, _ = tuned(quick, {"cost.q": 1.0, "cost.r": 0.01, "measurement.filter_time": 0.0})
    omega, advance, window, command, move, cost = (
        controller.actor_weights[0],
        quick.start(1),
        np.zeros(3),
        0.0,
        1.0,
        0.0,
    )
    for step in range(400):
        cost += DISCOUNT**step * (window @ window + 0.01 * move**2)
        command += move
        window = np.array([-advance(np.array([command]))[0], *window[:2]])
        move = omega @ window
    assert controller.critic_weights[3, 3] == pytest.approx(cost, rel=0.15)
