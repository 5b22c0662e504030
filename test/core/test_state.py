import contextlib
import json
import resource
import signal
import subprocess
import sys

import numpy as np
import pytest

from mf_controller import Controller, StateError
from mf_controller.core.controller import state_snapshot
from mf_controller.nodes import state_file
from support.loops import PAPER, ROOT, TOLD, gains, loop, messages, restore, tuned

STORED = ROOT / "test" / "data"


@pytest.fixture(scope="module")
def state():
    return tuned("lag")[0].export_state()


def test_a_restart_continues_without_commissioning(state):
    controller, trial = loop("lag")
    controller.restore_state(json.loads(json.dumps(state)))
    assert controller.export_state() == state
    errors, _ = trial.hold(1.0)
    assert abs(errors[-1]) < 0.01
    assert not messages(controller, "commissioning")


def test_version_1_files_still_load():
    controller = Controller(TOLD)
    stored = restore(STORED / "state_v1_predictive.json", controller)
    assert gains(controller)[0] == stored["learned"]["axes"][0]["proportional"]
    controller = Controller(PAPER)
    stored = restore(STORED / "state_v1_projection.json", controller)
    assert controller.actor_weights.tolist() == stored["learned"]["actor_weights"]


def damaged(node):
    """Every copy of a JSON tree with one entry missing or of the wrong kind."""
    for key in node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
        for value in (float("nan"), "text", {}, *damaged(node[key])):
            copy = node.copy()
            copy[key] = value
            yield copy
        if isinstance(node, dict):
            yield {other: value for other, value in node.items() if other != key}


def test_any_damage_is_refused_and_changes_nothing(state):
    controller = Controller(TOLD)
    for broken in damaged(state):
        with pytest.raises(StateError):
            controller.restore_state(broken)
    assert controller.export_state() is None


def test_damage_to_an_old_state_is_refused_or_touches_nothing_that_is_read():
    old = json.loads((STORED / "release_2" / "state_rate_limit.json").read_text())
    whole = Controller(TOLD)
    whole.restore_state(old)
    del old["learned"]["axes"][0]["predictor"]["covariance"][0][0]
    with pytest.raises(StateError, match="covariance"):
        whole.restore_state(old)
    old["learned"]["axes"][0]["predictor"] = None
    for broken in damaged(old):
        controller = Controller(TOLD)
        with contextlib.suppress(StateError):
            controller.restore_state(broken)
        assert controller.export_state() is None or gains(controller) == pytest.approx(gains(whole))


def test_a_snapshot_is_of_its_own_moment(state):
    controller, trial = loop("lag")
    controller.restore_state(state)
    export = state_snapshot(controller)
    controller.retune()
    controller.set_parameters({"actor.kp": 0.1})
    trial.hold(1.0)
    assert export() == state != controller.export_state()


@pytest.mark.parametrize("killed", [True, False])
def test_a_kill_or_a_full_disk_during_a_save_leaves_the_earlier_file(tmp_path, state, killed):
    """A limit on file size fails the write half-way: by a fatal signal, or with an error."""
    path = tmp_path / "state.json"
    state_file.write(path, state)
    before = path.read_bytes()
    code = (
        "import json, pathlib, resource, signal; from mf_controller.nodes import state_file\n"
        f"path = pathlib.Path({str(path)!r}); state = json.loads(path.read_text())\n"
        f"signal.signal(signal.SIGXFSZ, signal.{'SIG_DFL' if killed else 'SIG_IGN'})\n"
        f"resource.setrlimit({resource.RLIMIT_CORE}, (0, 0)); resource.setrlimit({resource.RLIMIT_FSIZE}, (300, 300))\n"
        "state_file.write(path, state)"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT)
    assert result.returncode == (-signal.SIGXFSZ if killed else 1)
    assert killed or ("could not save" in result.stderr and list(tmp_path.iterdir()) == [path])
    assert path.read_bytes() == before


def test_the_papers_law_keeps_its_weights_too():
    controller, trial = loop("lag", {**PAPER, "actor.initial_weights": [0.52, -0.5, 0]})
    trial.hold(1.0)
    restarted = Controller(PAPER)
    restarted.restore_state(controller.export_state())
    assert np.array_equal(restarted.critic_weights, controller.critic_weights)
    assert restarted.phase == controller.phase
