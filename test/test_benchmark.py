"""The quick, seeded part of the control benchmark."""

import pytest

from benchmarks import control


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lag and delay", "inverse response", "thruster"])
def test_it_tracks_like_the_best_pid_and_keeps_doing_so(name):
    scores = control.score(name, seed=0, quick=True)
    assert scores["unchanged"][control.OURS] < 1.3
    for case in ("actuator falls to a third", "actuator triples"):
        assert scores[case][control.OURS] < 1.4
        assert scores[case][control.OURS] < scores[case][control.FROZEN]
