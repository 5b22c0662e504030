"""What the node has learned outlasts it, and is nobody else's."""

import json

import pytest

from mf_controller import Controller, StateError
from mf_controller.core.settings.declarations import CONTROLLER
from mf_controller.nodes.saver import Saver
from mf_controller.nodes.state_owner import Owner
from support.loops import THIRD_RELEASE, TOLD
from support.robot import FROZEN_PI, Robot, array

WHEEL = {"rate_hz": 100, "trigger": "measurement", "command.min": -12, "command.max": 12, "state.file": "auto"}
WHEEL_SIMULATOR = {"scenario": "wheel", "lock_step": True, "real_time_factor": 0, "noise": 0.03}
GAINS = {**TOLD, "actor.kp": 1.0}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    return tmp_path / "mf_controller"


def states(folder):
    return {path.name: path.read_text() for path in folder.glob("*.json")}


def test_it_resumes_after_ctrl_c_unless_a_parameter_that_matters_has_changed(robot, folder):
    def run(parameters, condition):
        node = robot.start("controller_node", parameters)
        robot.until(lambda: int(robot.values.get("Steps", 0)) > 50 and condition(node.output))
        assert node.stop() == 0
        return node.output

    robot.start("simulator_node", WHEEL_SIMULATOR)
    assert "open loop" in run(WHEEL, lambda output: "new gains" in output)
    (name,) = states(folder)
    assert name.startswith(f"{robot.namespace[1:]}.mf_controller.")
    assert "open loop" not in run({**WHEEL, "learning.room": 5}, lambda output: "resuming from" in output)
    learned = states(folder)[name]

    changed = {**WHEEL, "actor.kp": 0.1, "learning.enabled": False}
    said = run(changed, lambda output: "starting from your gains" in output)
    assert ("actor.kp = 'auto', not 0.1" in said, robot.values["Axis 0 kp"]) == (True, "0.1")
    assert states(folder)[name.replace(".json", ".kept-1.json")] == learned


def test_a_state_is_refused_to_another_node_while_its_owner_runs_and_afterwards(robot, tmp_path):
    shared = {**FROZEN_PI, "state.file": tmp_path / "wheel.json"}
    robot.stream("measured_output", lambda: array(0.0))
    robot.stream("reference", lambda: array(0.2))
    commands, left = robot.listen("command"), robot.start("controller_node", shared)
    robot.more(commands, 5)
    with Robot() as other:
        right = other.start("controller_node", shared)
        assert (right.process.wait(60), "another running node uses it" in right.output) == (2, True)
        assert left.stop() == 0
        right = other.start("controller_node", shared)
        assert (right.process.wait(60), f"node = '{robot.namespace}/mf_controller', not" in right.output) == (2, True)
    rewired = robot.start("controller_node", shared, remaps={"command": "right_motor"})
    assert (rewired.process.wait(60), f"not '{robot.namespace}/right_motor'" in rewired.output) == (2, True)


@pytest.fixture
def saver(robot, folder):
    """Makes one for a node with those parameters, and closes it afterwards."""
    made = []

    def make(setting, parameters, pose=()):
        for each in made:
            each.close(None)
        owner = Owner.of(robot.node, CONTROLLER.complete(parameters), pose)
        made.append(Saver(str(setting), folder / "node.json", owner))
        return made[-1]

    yield make
    made[-1].close(None)


def test_none_neither_resumes_nor_saves_but_on_request(saver, folder):
    saver("none", GAINS).close(Controller(GAINS))
    assert not folder.exists()
    assert saver("none", GAINS).save(Controller(GAINS)).result()[0]
    assert saver("none", GAINS).resume(Controller(GAINS)) is None
    assert saver("auto", {**GAINS, "command.max": [1.0]}).resume(Controller(GAINS)) is not None


def test_gains_that_were_learned_in_the_world_are_not_resumed_in_the_body(saver):
    saver("auto", GAINS).close(Controller(GAINS))
    turning = saver("auto", GAINS, ("x", "y", "yaw"))
    assert turning.resume(Controller(GAINS)) is None and "robot.pose" in turning.not_resumed


def test_given_gains_with_learning_off_are_not_replaced_by_learned_ones(saver):
    saver("auto", GAINS).close(Controller(GAINS))
    frozen = saver("auto", {**GAINS, "learning.enabled": False})
    assert (frozen.resume(Controller(GAINS)), "learning.enabled" in frozen.not_resumed) == (None, True)


def test_a_file_of_an_earlier_release_loads_where_it_is_named_and_then_has_an_owner(saver, tmp_path):
    (path := tmp_path / "old.json").write_bytes((THIRD_RELEASE / "state_tuned.json").read_bytes())
    controller, named = Controller(TOLD), saver(path, TOLD)
    assert "owner" not in named.resume(controller)
    named.close(controller)
    assert json.loads(path.read_text())["owner"]["node"].endswith("/robot")


@pytest.mark.parametrize(
    ("change", "parameters", "cause"),
    [
        (lambda text: text[: len(text) // 2], {}, "not whole JSON"),
        (lambda text: "", {}, "not whole JSON"),
        (lambda text: "[]", {}, "not marked"),
        (lambda text: text.replace('"version": 4', '"version": 5'), {}, "format version 5"),
        (str, {"rate_hz": 20}, "rate_hz = 50.0, not 20.0"),
        (str, {"command.size": 2}, "command.size = 1, not 2"),
    ],
)
def test_a_file_that_does_not_fit_is_named_and_never_overwritten(saver, folder, change, parameters, cause):
    saver("auto", GAINS).close(Controller(GAINS))
    path, parameters = folder / "node.json", {**GAINS, **parameters}
    path.write_text(text := change(path.read_text()))
    with pytest.raises(StateError, match=f"{path} is refused.*{cause}"):
        saver(path, parameters).resume(Controller(parameters))
    assert not saver(path, parameters).save(Controller(parameters)).result()[0]
    assert path.read_text() == text

    default = saver("auto", parameters)
    assert (default.resume(Controller(parameters)), cause in default.not_resumed) == (None, True)
    default.close(Controller(parameters))
    assert states(folder).keys() == {"node.json", "node.kept-1.json"}
    assert states(folder)["node.kept-1.json"] == text
