"""Every law is held to the user's, and tuned gains stay put."""

from collections import deque

import numpy as np
import pytest

from benchmarks.plants import Plant, transfer
from mf_controller import Controller
from mf_controller.commands.parameter_file import read_parameter_file
from mf_controller.core.lesson import study as lessons
from mf_controller.core.procedure import learner
from mf_controller.simulation.runner import Simulation
from mf_controller.simulation.scenarios import SCENARIOS
from support.bench import Bench
from support.loops import CONFIG, gains

LAG = Plant("", transfer([1], [25, 1], [4, 1]), 2, noise=0.002)
GIVEN = {"actor.kp": 1.0, "actor.ki": 2.0}
ON_THE_AUV = read_parameter_file(CONFIG / "auv_learning.yaml")


def work(bench, legs):
    for reference in [0.1, 0.4] * (legs // 2):
        bench.run(reference, 250)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.first(1)
def test_tuned_gains_stay_put_until_the_robot_changes(seed):
    bench = Bench(LAG, {**GIVEN, "learning.seed": seed}, seed=seed)
    while not bench.controller.status[0].verdict:
        bench.run(0.4 if bench.steps // 250 % 2 else 0.1, 1)
        assert bench.steps < 10_000
    tuned = gains(bench.controller)
    work(bench, 30)
    assert gains(bench.controller) == pytest.approx(tuned)
    for reference in [0.05, 0.2] * 8:
        bench.run(reference, 250, act=lambda _, command: command / 3)
    assert gains(bench.controller)[0] > 1.5 * tuned[0]


def test_a_law_that_is_clearly_worse_goes_back_though_the_twin_prefers_it(monkeypatch):
    def misled(request):
        found = lessons.study(request)
        sluggish = request.given._replace(kp=request.given.kp / 2, ki=request.given.ki / 2.5)
        return found and found._replace(law=sluggish, comparison=found.comparison._replace(promised=1.0))

    monkeypatch.setattr(learner, "study", misled)
    bench = Bench(LAG, GIVEN)
    told = []
    while not any("clearly larger" in each for each in told):
        bench.run(0.4 if bench.steps // 250 % 2 else 0.1, 1)
        told += [event.message for event in bench.controller.take_events()]
        assert bench.steps < 10_000
    assert gains(bench.controller)[:2] == pytest.approx(list(GIVEN.values()))
    assert not [each for each in told if each.startswith("tuned")]


def test_no_figure_rests_on_how_far_gains_that_ring_would_have_swung():
    bench = Bench(LAG, {"actor.kp": 8.0, "actor.ki": 20.0})
    work(bench, 30)
    status = bench.controller.status[0]
    assert status.verdict.startswith("tuned")
    assert status.improvement is None or status.improvement > 1


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.first(1)
def test_a_reversed_actuator_ends_in_a_stop_and_no_verdict(seed):
    bench = Bench(LAG, GIVEN, seed=seed)
    work(bench, 20)
    assert bench.controller.status[0].verdict.startswith("tuned")
    _, commands = bench.run(0.3, 3000, act=lambda _, command: -command)
    assert bench.controller.phase == "failed"
    assert not bench.controller.status[0].verdict
    assert not commands[-100:].any()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.first(1)
def test_the_papers_law_ends_no_worse_than_frozen_where_both_nodes_stall(seed):
    def late_error(learning):
        controller = Controller({**ON_THE_AUV, "learning.enabled": learning, "guard.enabled": learning})
        random, auv = np.random.default_rng(seed), Simulation(SCENARIOS["auv_steady"])
        command, fresh, periods, stalls, errors = np.zeros(1), True, 1, [0, 0], deque(maxlen=1500)
        for _ in range(6000):
            stalls = [max(left - 1, 0) or int(random.random() < 0.02) * int(random.exponential(20)) for left in stalls]
            if stalls[0]:
                periods += 1
            else:
                command = controller.step(auv.measured, auv.reference, fresh=fresh, periods=periods)
                fresh, periods = False, 1
            if not stalls[1]:
                auv.advance(command)
                fresh = True
            errors.append(auv.reference - auv.measured)
        return np.sqrt(np.mean(np.square(errors)))

    assert late_error(True) < late_error(False)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.first(2)
def test_the_papers_law_learns_though_both_timers_jitter(seed):
    """Samples are then repeated and skipped, and the command's delay varies."""
    controller = Controller(ON_THE_AUV)
    random, auv, steps = np.random.default_rng(seed), Simulation(SCENARIOS["auv_steady"]), 4000
    lateness = random.exponential(0.5, (2, steps)) * (random.random((2, steps)) < 0.45)
    times = np.maximum.accumulate(np.arange(steps) + lateness, axis=1)
    command, fresh, last_period, errors = np.zeros(1), True, -1, []
    for time, is_ours in sorted((time, node) for node in (0, 1) for time in times[node]):
        if not is_ours:
            auv.advance(command)
            fresh = True
            errors.append(auv.reference - auv.measured)
        elif (period := int(time + 0.3)) > last_period:
            command = controller.step(auv.measured, auv.reference, fresh=fresh, periods=period - last_period)
            fresh, last_period = False, period
    assert np.abs(errors[-1000:]).max() < 0.02
