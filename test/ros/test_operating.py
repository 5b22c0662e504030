import json

import pytest
import yaml
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import DescribeParameters, ListParameters

from mf_controller.core.settings.declarations import CONTROLLER
from support.loops import CONFIG
from support.robot import FROZEN_PI, PI, array, first

WHEEL = {"rate_hz": 100, "trigger": "measurement", "command.min": -12, "command.max": 12}
WHEEL_SIMULATOR = {"scenario": "wheel", "lock_step": True, "real_time_factor": 0, "noise": 0.03}


def feed(robot):
    robot.stream("measured_output", lambda: array(0))
    robot.stream("reference", lambda: array(0.2))
    return robot.listen("command")


def test_the_lifecycle_can_be_driven_from_outside(robot):
    def change(transition):
        return robot.call("change_state", ChangeState, transition=Transition(id=transition)).success

    commands = feed(robot)
    robot.start("controller_node", {**FROZEN_PI, "autostart": False})
    assert robot.call("get_state", GetState).current_state.label == "unconfigured"
    assert not change(Transition.TRANSITION_ACTIVATE)
    for rate_hz in (50, 80):
        assert robot.set("rate_hz", rate_hz).successful
        assert change(Transition.TRANSITION_CONFIGURE)
        count = len(commands)
        robot.until(lambda: robot.message == "inactive")
        robot.reports(2)
        assert len(commands) == count
        assert change(Transition.TRANSITION_ACTIVATE)
        sent = first(robot.more(commands, 15))[3:]
        assert min(sent[1:] - sent[:-1]) == pytest.approx(0.2 / rate_hz)  # a late step moves further
        assert change(Transition.TRANSITION_DEACTIVATE)
        robot.until(lambda: commands[-1].data[0] == PI["command.safe"])
        assert change(Transition.TRANSITION_CLEANUP)


def test_parameters_change_live_and_a_dump_loads_back(robot, tmp_path):
    commands = feed(robot)
    weights = {"actor.kp": "auto", "actor.ki": "auto", "actor.initial_weights": [1, -1, 0], "cost.r": "'5e-06'"}
    node = robot.start("controller_node", {**FROZEN_PI, **weights})
    for name, value, reason in (
        ("actor.step_size", 2, "above 0 and below 2"),
        ("actor.kpp", 1.0, "did you mean 'actor.kp'"),
        ("rate_hz", 10, "cannot change while running"),
        ("command.min", [0, 0], "has 2 entries"),
    ):
        assert reason in robot.set(name, value).reason
    robot.more(commands, 5)
    assert robot.set("actor.kp", 4).successful
    robot.until(lambda: robot.values.get("Axis 0 kp") == "4")
    robot.more(commands, 5)
    assert first(commands) == pytest.approx(0.2)
    assert robot.get("rate_hz", "cost.r", "actor.initial_weights") == [100.0, 5e-6, "auto"]
    described = robot.call("describe_parameters", DescribeParameters, names=list(CONTROLLER.parameters)).descriptors
    assert all(each.description and each.additional_constraints for each in described)

    names = robot.call("list_parameters", ListParameters).result.names
    dump = dict(zip(names, robot.get(*names), strict=True))
    (tmp_path / "dump.yaml").write_text(yaml.safe_dump({f"{robot.namespace}/mf_controller": {"ros__parameters": dump}}))
    node.stop()
    robot.start("controller_node", file=tmp_path / "dump.yaml")
    robot.until(lambda: commands[-1].data[0] == pytest.approx(0.8))


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("learning: {enabeld: false}", "unknown parameter 'learning.enabeld'; did you mean 'learning.enabled'?"),
        ("actor: {initial_weights: [1, 0.5, 0]}", "write every number of a list the same way"),
        ("state: {file: FOLDER/state.json}", "state.json is refused and left as it is"),
    ],
)
def test_a_bad_start_ends_with_one_line(robot, tmp_path, line, complaint):
    (tmp_path / "state.json").write_text("{")
    text = (CONFIG / "controller.yaml").read_text() + f"    {line.replace('FOLDER', str(tmp_path))}\n"
    (tmp_path / "bad.yaml").write_text(text)
    node = robot.start("controller_node", file=tmp_path / "bad.yaml")
    assert node.process.wait(60) == 2
    assert complaint in node.output.splitlines()[-1]
    assert (tmp_path / "state.json").read_text() == "{"


@pytest.mark.slow
def test_it_saves_retunes_rolls_back_and_restarts_without_commissioning(robot, tmp_path):
    path = tmp_path / "state.json"
    parameters = {**WHEEL, "state.file": path, "state.save_period": 0.2}
    node = robot.start("controller_node", parameters)
    assert not robot.call("save").success
    assert not robot.call("rollback").success
    events = robot.events()
    robot.start("simulator_node", WHEEL_SIMULATOR)
    robot.until(lambda: path.exists() and sum("new gains" in each.data for each in events) > 1)
    assert robot.set("state.save_period", 0).successful
    assert robot.call("retune").success
    assert robot.set("learning.enabled", False).successful
    assert robot.call("rollback").success
    assert robot.call("save").success  # and so no periodic save is still under way
    path.unlink()
    assert robot.call("save").message == f"saved to {path}"
    path.unlink()
    robot.until(lambda: any("rolled back" in each.data for each in events))
    steps = int(robot.values["Steps"])
    robot.until(lambda: int(robot.values["Steps"]) > steps + 1000)  # so these diagnostics are from after it
    kp = robot.values["Axis 0 kp"]
    assert node.stop() == 0
    assert f"{json.loads(path.read_text())['learned']['axes'][0]['law']['kp']:.6g}" == kp

    node = robot.start("controller_node", parameters)
    robot.until(lambda: f"restored kp {float(kp):.4g}" in node.output)
    robot.until(lambda: int(robot.values.get("Steps", 0)) > 200)
    assert node.stop() == 0
    assert "open loop" not in node.output


@pytest.mark.slow
def test_a_dump_holds_the_learned_gains_and_a_gain_can_be_set_back(robot):
    robot.start("controller_node", {**WHEEL, "actor.kp": 0.1, "actor.ki": 0.3})
    robot.start("simulator_node", WHEEL_SIMULATOR)
    robot.until(lambda: float(robot.values.get("Axis 0 kp", 0)) > 0.2)
    assert robot.set("learning.enabled", False).successful
    robot.until(lambda: f"{robot.get('actor.kp')[0]:.6g}" == robot.values["Axis 0 kp"])
    assert len(robot.get("actor.shaping")[0]) == 6
    assert robot.set("actor.kp", 0.1).successful
    robot.until(lambda: robot.values["Axis 0 kp"] == "0.1")
    (described,) = robot.call("describe_parameters", DescribeParameters, names=["actor.step_size"]).descriptors
    assert described.floating_point_range[0].to_value == 2


def test_a_refused_configure_logs_its_reason(robot, tmp_path):
    (tmp_path / "state.json").write_text("{")
    node = robot.start("controller_node", {**FROZEN_PI, "autostart": False, "state.file": tmp_path / "state.json"})
    assert not robot.call(
        "change_state", ChangeState, transition=Transition(id=Transition.TRANSITION_CONFIGURE)
    ).success
    robot.until(lambda: "state.json is refused" in node.output)


def test_a_file_for_another_node_says_so(robot, tmp_path):
    (tmp_path / "p.yaml").write_text((CONFIG / "controller.yaml").read_text().replace("/**:", "pid:"))
    node = robot.start("controller_node", file=tmp_path / "p.yaml")
    assert node.process.wait(60) == 2
    assert f"has parameters for pid, but this node is {robot.namespace}/mf_controller" in node.output


def test_a_run_of_so_many_steps_ends_without_an_error(robot):
    node = robot.start("controller_node", {**WHEEL, "measurement.timeout": 10})  # as the launch files give it
    simulator = robot.start("simulator_node", {**WHEEL_SIMULATOR, "steps": 50})
    assert (simulator.process.wait(60), node.stop()) == (0, 0)
    assert "ERROR" not in node.output + simulator.output
