"""measurement.min, measurement.max and guard.max_error."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.plants import PLANTS
from mf_controller import Controller, ParameterError
from support.bench import Bench
from support.loops import FROZEN, TOLD, gains, messages

GAINS = {"actor.kp": 1.0, "actor.ki": 1.5}
LAWS = {
    "learning": GAINS,
    "frozen and unguarded": {**GAINS, **FROZEN, "guard.enabled": False},
    "printed": {**GAINS, "critic.kind": "projection", "learning.probe_amplitude": 0.002},
    "with a memory": {**GAINS, "critic.kind": "projection", "critic.memory": 500},
}
BOUNDS = {"measurement.max": 0.5, "measurement.min": -0.5, "guard.max_error": 0.5}


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("name", BOUNDS)
def test_beyond_a_bound_it_stops_until_the_user_calls_and_then_drives_back(law, name):
    bench, side = Bench("lag", {**LAWS[law], name: BOUNDS[name], "command.safe": 0.05}), np.sign(BOUNDS[name])
    bench.run(0.0, 100)

    def overload(step, command):
        return command + 2.0 * side

    errors, commands = bench.run(0.0, 200, act=overload)
    beyond = np.flatnonzero(np.abs(errors) > 0.51)[0]
    assert (commands[beyond:] == 0.05).all()
    assert (bench.controller.phase, bench.controller.status[0].phase) == ("failed", "failed")
    assert [name in each for each in messages(bench.controller, "fault")] == [True]
    bench.controller.pause()
    bench.controller.resume()
    assert (bench.run(0.0, 20)[1] == 0.05).all()
    assert abs(bench.output) > 1
    (bench.controller.revert if name == "guard.max_error" else bench.controller.retune)()
    assert abs(bench.run(0.0, 500)[0][-50:].mean()) < 0.05
    assert bench.controller.phase != "failed"
    errors, commands = bench.run(0.0, 100, act=overload)
    assert (commands[np.flatnonzero(np.abs(errors) > 0.51)[0] :] == 0.05).all()


def test_it_stays_stopped_when_the_output_comes_back_by_itself():
    bench = Bench("lag", {**GAINS, **FROZEN, "measurement.max": 0.5})
    bench.run(0.8, 600)
    assert (abs(bench.output) < 0.01, bench.controller.phase) == (True, "failed")


def test_a_robot_that_goes_further_out_after_the_call_is_stopped_again():
    controller = Controller({**TOLD, **GAINS, **FROZEN, "measurement.min": -1, "measurement.max": 1})
    controller.step(1.5, 0.0)
    controller.retune()
    phases = [(controller.step(output, 0.0), controller.phase)[1] for output in (1.5, 1.6, 1.3, 1.45, 1.55)]
    assert phases == ["frozen"] * 4 + ["failed"]


def test_one_output_stops_the_whole_robot_and_another_may_have_no_bound():
    controller = Controller({**TOLD, **GAINS, "measurement.max": ["none", 1]})
    assert controller.step([5.0, 0.5], [0.0, 0.0]).all()
    assert not controller.step([5.0, 1.1], [0.0, 0.0]).any()
    assert [axis.phase for axis in controller.status] == ["failed"] * 2
    assert "output 1 was 0.1 above measurement.max (1)" in controller.status[0].message


def test_it_holds_during_commissioning_and_needs_retune_where_there_are_no_gains():
    bench = Bench("integrator", {"measurement.min": -0.2})
    _, commands = bench.run(0.0, 300, act=lambda step, command: command - 1.5)
    assert (bench.controller.phase, commands[50:].any(), bench.controller.revert()) == ("failed", False, False)
    bench.run(0.0, 100)
    bench.controller.retune()
    assert abs(bench.run(0.0, 2500)[0][-1]) < 0.02


def test_a_law_on_trial_does_not_fly_again_after_a_breach():
    bench = Bench("lag", {**GAINS, "measurement.max": 0.5})
    while not bench.controller.status[0].on_probation:
        bench.run(0.0, 10)
    bench.controller.set_parameters({"measurement.max": -0.1})
    bench.run(0.0, 1)
    assert gains(bench.controller) == pytest.approx([1.0, 1.5, 0.0])


def test_a_lone_wrong_sample_is_no_breach():
    bench = Bench.taught("lag", {"measurement.max": 0.5})
    bench.run(0.0, 50, sense=lambda step, value: 30.0 if step == 20 else value)
    assert bench.controller.phase != "failed"


def test_a_sector_of_the_circle_counts_in_any_turn():
    sector = {"measurement.period": 360, "measurement.min": -30, "measurement.max": 30, "guard.max_error": 25}
    controller = Controller({**TOLD, **GAINS, **FROZEN, **sector})
    phases = [(controller.step(angle, 355.0), controller.phase)[1] for angle in (350.0, 5.0, 329.0)]
    assert phases == ["frozen", "frozen", "failed"]


@pytest.mark.parametrize("plant", ["integrator", "lag and delay", "spring", "pendulum"])
@pytest.mark.parametrize("start", [{}, {"actor.kp": 0.2, "actor.ki": 0.02}], ids=["no gains", "gains"])
@pytest.mark.first(3)
def test_probes_keep_well_within_it(plant, start):
    """The room alone would let them go ten times as far."""
    plant, reach = replace(PLANTS[plant], noise=0.0005), 0.04
    bench = Bench(plant, {**start, "learning.room": 1.0, "measurement.min": -reach, "measurement.max": reach})
    errors, _ = bench.run(0.0, 2500)
    assert np.abs(errors).max() < 0.7 * reach
    assert bench.controller.status[0].plant


def test_a_wide_fence_changes_nothing():
    wide = {"measurement.min": -50, "measurement.max": 50, "guard.max_error": 20}
    free, fenced = (Bench("lag", given).run(0.2, 700)[1] for given in ({}, wide))
    assert np.array_equal(free, fenced)


def test_bounds_the_wrong_way_round_are_refused():
    with pytest.raises(ParameterError, match=r"measurement.min \(2\) must be below measurement.max \(1\)"):
        Controller({**TOLD, "measurement.min": 2, "measurement.max": 1})
