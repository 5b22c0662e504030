"""Probing stays within its room, and there is always somewhere to fall back to."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.plants import PLANTS, Plant, transfer
from mf_controller import Controller
from mf_controller.core.control.pid import Pid
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.settings.resolved import Settings
from support.bench import Bench
from support.loops import FROZEN, TOLD, gains, messages

MASS = Plant("", transfer([0.02], [1, 0, 0], [3, 1]), 1, noise=0.002)  # 1 % of the range moves it a unit in 70 steps


def commission(bench, **how):
    errors, commands = [], []
    while bench.controller.phase == "commissioning":
        error, command = bench.run(0.0, 1, **how)
        errors += [*error]
        commands += [*command]
    return np.array(errors), np.array(commands)


@pytest.mark.parametrize("strength", [0.03, 1, 30])
def test_the_probe_is_sized_by_the_output_and_not_by_the_range(strength):
    bench = Bench(MASS)
    errors, commands = commission(bench, act=lambda step, u: strength * u)
    assert np.abs(commands[np.flatnonzero(commands)[0]]) == pytest.approx(0.002)
    assert np.abs(errors).max() < 250 * MASS.noise
    assert bench.controller.status[0].kp > 0


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "room", [{"learning.room": 0.05}, {"commissioning.output_min": -0.05, "commissioning.output_max": 0.05}]
)
@pytest.mark.first(4)
def test_it_stays_within_its_room(room, seed):
    bench = Bench("integrator", room, seed=seed)
    assert np.abs(commission(bench)[0]).max() < 0.05
    assert bench.controller.status[0].kp > 0


@pytest.mark.parametrize("seed", range(3))
def test_a_falling_mass_is_caught_by_a_cautious_loop(seed):
    bench = Bench(MASS, seed=seed)
    errors, _ = commission(bench, act=lambda step, u: u - 0.003)
    falling = 0.02 * 0.003 * len(errors) ** 2 / 2
    assert np.abs(errors).max() < min(1.0, falling / 8)
    assert "cautious loop" in messages(bench.controller, "commissioning")[1]


def test_probes_grow_through_breakaway_friction_in_a_closed_loop_once_the_robot_has_moved():
    bench = Bench(replace(PLANTS["lag"], noise=0.002), {"actor.kp": 0.2, "actor.ki": 0.2})
    bench.run(0.0, 1000, act=lambda step, u: u - np.clip(u, -0.3, 0.3))
    assert "does not answer" in messages(bench.controller, "commissioning")[-1]  # so far, it could be on a stop
    bench.run(np.repeat([0.2, 0.0], [1000, 3000]), 4000, act=lambda step, u: u - np.clip(u, -0.3, 0.3))
    assert messages(bench.controller, "gains")


@pytest.mark.parametrize("late", [150, 1000, 3000])
@pytest.mark.first(1)
def test_motors_that_get_power_late_are_not_shaken_for_long(late):
    bench = Bench("integrator")
    bench.run(0.0, late, moves=False)
    errors, _ = commission(bench)
    assert len(errors) < 1200
    assert np.abs(errors).max() < 0.5
    bench.practise()
    assert np.abs(bench.run(0.2, 350)[0][-50:]).max() < 0.01


@pytest.mark.parametrize("late", [1115, 1130])
def test_power_that_comes_in_a_long_doublet_is_not_taken_for_delay_and_friction(late):
    bench = Bench("thruster")
    bench.run(0.0, late, moves=False)
    assert len(commission(bench)[0]) < 1200


def test_new_gains_stay_near_proven_ones_and_are_on_probation_until_the_robot_has_moved():
    bench = Bench("lag", {"actor.kp": 0.2, "actor.ki": 0.1})
    bench.run(0.0, 2000)
    assert bench.controller.status[0].on_probation
    assert 0.1 < gains(bench.controller)[1] <= 0.41
    bench.run(0.2 * np.sin(np.arange(3000) / 100), 3000)
    assert gains(bench.controller)[1] > 0.41 or not bench.controller.status[0].on_probation


def test_a_plant_that_grows_stronger_gets_the_users_gains_back_while_the_swings_are_small():
    given = {"actor.kp": 0.15, "actor.ki": 0.1}
    bench = Bench("lag", given)
    bench.practise()
    bench.run(0.0, 400)
    learned, said = gains(bench.controller), []
    bench.controller.take_events()
    errors = []
    for step in range(4000):
        errors += [*bench.run(0.0, 1, act=lambda _, u, step=step: u * (1 + step / 60))[0]]
        if said := messages(bench.controller, "guard"):
            break
    assert "returned to" in said[0]
    assert gains(bench.controller)[0] < 0.7 * learned[0]
    assert np.abs(errors).max() < 0.05


@pytest.mark.parametrize("kind", ["predictive", "projection"])
def test_backing_off_has_a_floor_and_what_it_leaves_is_never_saved(kind):
    given = {"actor.kp": 3e9, "actor.ki": 3e9, "critic.kind": kind, "guard.enabled": True, "command.safe": 0.1}
    bench = Bench("lag and delay", {**given, "learning.probe_amplitude": 0, "actor.step_size": 1e-9})
    before = bench.controller.actor_weights
    _, commands = bench.run(0.0, 5000)
    assert (bench.controller.phase, commands[-1]) == ("failed", 0.1)
    assert "did not help" in messages(bench.controller, "fault")[0]
    restarted = Controller({**TOLD, **given})
    restarted.restore_state(bench.controller.export_state())
    assert restarted.actor_weights == pytest.approx(before, abs=3e7)
    bench.controller.retune()
    assert bench.controller.actor_weights == pytest.approx(before, abs=3e7)


def test_gains_that_swing_from_limit_to_limit_are_cut_as_deeply_as_they_need():
    bench = Bench("lag and delay", {"actor.kp": 3000, "actor.ki": 3000, "learning.probe_amplitude": 0})
    errors, _ = bench.run(0.0, 3000)
    assert bench.controller.phase in ("tracking", "learning")
    assert len(messages(bench.controller, "guard")) <= 3
    assert np.abs(errors[-500:]).max() < 0.005


def test_a_runaway_ends_on_the_safe_command():
    bench = Bench(MASS, {"actor.kp": -0.02, "actor.ki": -0.05, "learning.probe_amplitude": 0})
    bench.run(0.01, 4000)
    assert bench.controller.phase == "failed"


def test_a_power_cut_never_opens_a_loop_that_has_worked():
    bench = Bench("pendulum")
    bench.practise()
    for _ in range(150):
        bench.run(0.6, 10, act=lambda step, u: 0.0)
        assert bench.controller.phase != "commissioning"


def test_a_heavy_load_keeps_the_gains_and_the_push():
    bench = Bench.taught("lag")
    before = gains(bench.controller)
    _, commands = bench.run(0.0, 2000, act=lambda step, u: u - 1.4)
    assert commands[100:].mean() > 0.85
    assert not messages(bench.controller, "fault")
    assert gains(bench.controller)[:2] == pytest.approx(before[:2], rel=0.3)


def joints(learning):
    """Two joints with most of their inertia in common, on a smooth path."""
    given = {"actor.kp": [30, 9], "actor.ki": [40, 12], "actor.kd": [7, 2], "learning.enabled": learning}
    controller = Controller({"rate_hz": 200, "command.min": [-100, -50], "command.max": [100, 50], **given})
    mobility, random = np.linalg.inv([[1.0, 0.5], [0.5, 0.32]]), np.random.default_rng(0)
    angle, speed, errors = np.zeros(2), np.zeros(2), []
    for step in range(7000):
        reference = np.full(2, 0.1 * (1 - np.cos(max(step - 4000, 0) / 120)))
        speed += mobility @ (controller.step(angle + random.normal(0, 1e-4, 2), reference) - 0.2 * speed) / 200
        angle += speed / 200
        errors.append(np.abs(reference - angle).max())
    return controller, np.array(errors)


@pytest.mark.slow
def test_joints_that_share_their_inertia_are_tuned_as_a_whole():
    (controller, errors), (_, frozen) = joints(True), joints(False)
    assert errors.max() < 2 * frozen.max()
    assert errors[-1500:].mean() < 0.6 * frozen[-1500:].mean()
    state = controller.export_state()
    effects = np.array(state["learned"]["mixer"]["effects"])
    assert np.ravel(effects / np.diag(effects)[:, None]) == pytest.approx([1, -0.5 / 0.32, -0.5, 1], rel=0.2)
    restarted = Controller({**controller.parameters, **FROZEN})
    restarted.restore_state(state)
    assert restarted.export_state() == state


@pytest.mark.slow
def test_waves_during_learning_do_not_spoil_the_result():
    errors = []
    for swell in (0.0, 0.1):
        bench = Bench("lag and delay")
        for index, level in enumerate([0, 0, 0.24, -0.18, 0.12, -0.3, 0.18, -0.06, 0]):
            bench.run(level, 400, act=lambda k, u, s=swell, i=index: u + s * np.sin((400 * i + k) / 19))
        bench.controller.set_parameters(FROZEN)
        bench.run(0.0, 400)
        errors.append(
            np.abs(bench.run(0.3, 400)[0]).mean() + np.abs(bench.run(0.3, 400, act=lambda k, u: u + 0.2)[0]).mean()
        )
    assert errors[1] < 1.3 * errors[0]


def test_gains_that_are_lowered_in_mid_swing_leave_no_load_behind():
    mass = Plant("", transfer([0.002], [1, 0], [1, 0.05]), 1, noise=0.0)
    bench = Bench(mass, {"actor.kp": 2, "actor.ki": 0.02, "actor.kd": 0.4, "learning.enabled": False})
    bench.run(0.0, 10)
    bench.run(0.3, 4)
    bench.controller.set_parameters({"actor.kp": 0.2})
    assert np.abs(bench.run(0.3, 1000)[0]).max() < 0.31


def test_an_alarm_during_the_kick_of_a_step_leaves_no_load_behind():
    pid = Pid(Settings(Controller(TOLD).parameters).limits[0], 50)
    pid.set_law(PidLaw(0.001, 2.0))
    for reference in [0.0] * 100 + [0.4] * 3:
        pid.step(0.0, True, reference, 0.0, 0.0, 0, 0.0)
    pid.recentre(0.8, 0.1)
    assert pid.step(0.4, True, 0.4, 0.0, 0.0, 0, 0.0) == pytest.approx(0, abs=0.01)


@pytest.mark.slow
def test_a_mass_that_passes_for_waves_does_not_keep_the_probe_large():
    """A car in its lane under sluggish gains: a free mass, whose first answers fit no model well."""
    car = Plant("", transfer([0.08], [1, 0], [1, 0], [3, 1]), 2, noise=0.01)
    given = {"rate_hz": 25, "actor.kp": 0.008, "actor.ki": 0.001, "actor.kd": 0.012}
    largest = [
        np.abs(Bench(car, {**given, "learning.seed": seed}, seed=seed).run(0.0, 600)[0]).max() for seed in range(12)
    ]
    assert max(largest) < 1.0


def test_the_probe_of_a_drifting_output_grows_through_a_wide_dead_band():
    bench = Bench("integrator")
    bench.run(0.0, 2000, act=lambda step, command: command - np.clip(command, -0.25, 0.25) + 0.01)
    assert bench.controller.phase != "commissioning"
    assert abs(bench.output) < 0.05
