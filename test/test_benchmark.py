"""The quick, seeded parts of the benchmarks."""

import numpy as np
import pytest

from benchmarks import control, fleet, simulators


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lag and delay", "inverse response", "thruster"])
def test_it_tracks_like_the_best_pid_and_keeps_doing_so(name):
    scores = control.score(name, seed=0, quick=True)
    assert scores["unchanged"][control.OURS] < 1.3
    for case in ("actuator falls to a third", "actuator triples"):
        assert scores[case][control.OURS] < 1.4
        assert scores[case][control.OURS] < scores[case][control.FROZEN]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [800, 801])
def test_a_base_that_mostly_sticks_is_not_taken_for_one_that_only_gusts_turn(seed):
    pytest.importorskip("pybullet")
    husky = next(each for each in simulators.ROBOTS if "Husky" in each.name)
    gains = simulators.SLUGGISH * np.array([[1.961, 0.7355], [12.37, 7.424], [0.00533, 0.001332]])
    learned, frozen = (simulators.learn(husky, gains, False, seed, learning) for learning in (True, False))
    assert learned.error < 0.5 * frozen.error


@pytest.mark.parametrize("seed", [3005, pytest.param(3035, marks=pytest.mark.slow)], ids=["servo", "dead band"])
def test_the_loop_bears_a_gain_that_doubles_ahead_of_the_actuator(seed):
    assert not fleet.judge(seed).harms
