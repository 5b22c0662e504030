"""Gains for independent joints, from the state of an arm that learned them together."""

import json

import numpy as np
import pytest
import yaml

from mf_controller.cli import main
from support.loops import FROZEN
from support.machines import JOINTS, LIMITS, Workcell


@pytest.mark.parametrize("description", [{}, {"robot.description": "auto"}], ids=["a model", "a decoupling"])
@pytest.mark.first(1)
def test_they_hold_the_arm_with_twice_the_gain(description, tmp_path):
    cell = Workcell(description)
    cell.run(4, moving=False)
    cell.run(30)
    state, written = tmp_path / "state.json", tmp_path / "pid.yaml"
    state.write_text(json.dumps(cell.controller.export_state()))
    limits = [word for each in LIMITS for word in ("--limits", str(-each), str(each))]
    interfaces = ["--interfaces", "position", "effort", *(word for each in JOINTS for word in ("--joint", each))]
    assert main(["export", str(state), *limits, "--ros2-control", str(written), *interfaces]) == 0
    (node,) = yaml.safe_load(written.read_text()).values()
    gains = [node["ros__parameters"]["gains"][each] for each in JOINTS]
    doubled = {f"actor.k{term}": [2 * each[term] for each in gains] for term in "pid"}
    errors, _ = Workcell({**FROZEN, **doubled, "robot.description": "auto"}).run(12)
    assert np.abs(errors).max() < 0.15 and np.abs(errors[-10:]).max() < 0.02
