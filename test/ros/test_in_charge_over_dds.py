"""The verdict, the user's services, and what the node says of its set-up and its timing."""

import json
import signal

import pytest
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from support.loops import tuned
from support.robot import FROZEN_PI, array, first

WHEEL = {"rate_hz": 100, "trigger": "measurement", "command.min": -12, "command.max": 12}
WHEEL |= {"actor.kp": 0.1, "actor.ki": 0.3, "measurement.timeout": 60}
SIMULATOR = {"scenario": "wheel", "lock_step": True, "real_time_factor": 0, "noise": 0.03}


@pytest.mark.slow
def test_it_proposes_is_accepted_ends_learning_with_a_verdict_and_reverts(robot):
    node = robot.start("controller_node", {**WHEEL, "learning.adopt": "on_request"})
    assert robot.call("accept").message == "nothing is proposed"
    robot.start("simulator_node", SIMULATOR)
    robot.until(lambda: "Axis 0 proposed improvement" in robot.values)
    assert (robot.values["Axis 0 kp"], float(robot.values["Axis 0 proposed improvement"]) < 1) == ("0.1", True)
    assert robot.call("accept").success
    assert robot.set("learning.adopt", "once").successful
    robot.until(lambda: "times that under your gains" in node.output and robot.values["Axis 0 verdict"], 120)
    assert float(robot.values["Axis 0 improvement"]) < 0.7
    assert (node.output.count("new gains") <= 1, node.output.count("tuned:")) == (True, 1)
    robot.until(lambda: "learning has ended" in node.output and robot.values["Phase"] == "frozen")
    assert float(robot.values["Axis 0 kp"]) > 0.1
    assert robot.call("revert").success
    robot.until(lambda: (robot.values["Axis 0 kp"], robot.values["Phase"]) == ("0.1", "frozen"))


def test_it_names_the_state_file_the_type_to_set_and_its_end_in_plain_text(robot, tmp_path):
    (state := tmp_path / "learned.json").write_text(json.dumps(tuned("lag")[0].export_state()))
    (names := tmp_path / "names.yaml").write_text('/**: {ros__parameters: {measurement.names: "a\\e[2Jb"}}')
    robot.stream("measured_output", lambda: Float64(data=0.0), Float64)
    given = {"rate_hz": 50, "command.min": -1, "command.max": 1, "actor.kp": 1, "state.file": state}
    node = robot.start("controller_node", given, names)
    robot.until(lambda: "set measurement.type" in robot.message)
    robot.until(lambda: f"resuming from {state}, in place of the gains" in node.output)
    robot.until(lambda: "axis 0 (a [2Jb): restored" in node.output)
    assert all(key.isprintable() for key in robot.values)
    assert robot.call(
        "change_state", ChangeState, transition=Transition(id=Transition.TRANSITION_ACTIVE_SHUTDOWN)
    ).success
    robot.until(lambda: robot.message == "finalized")


@pytest.mark.slow
def test_samples_that_were_missed_count_by_their_stamps_and_are_warned_of_and_replayed(robot, tmp_path):
    pytest.importorskip("rosbags", reason="needs the analysis extra")
    from mf_controller.cli import main

    ticks = iter(range(3, 10**9, 3))

    def every_third():
        message = JointState(name=["a"], position=[0.0])
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(next(ticks) * 10**7, 10**9)
        return message

    wiring = {"measurement.type": "sensor_msgs/msg/JointState", "measurement.fields": "position.a"}
    recorder = robot.start(
        "recorder_node", {"output": tmp_path / "bag", "topics": f"{robot.namespace}/mf_controller/.*"}
    )
    commands = robot.listen("command")
    node = robot.start("controller_node", {**FROZEN_PI, **wiring, "trigger": "measurement"})
    robot.meet()
    robot.until(lambda: robot.node.count_subscribers(f"{robot.namespace}/mf_controller/events"))
    robot.stream("reference", lambda: array(0.01))
    robot.stream("measured_output", every_third, JointState, period=0.03)
    robot.until(lambda: "too busy for rate_hz 100" in robot.message)
    moves = first(robot.more(commands, 20))
    assert min(moves[1:] - moves[:-1]) == pytest.approx(3 * 0.01 / 100)
    node.stop()
    assert (recorder.stop(), main(["replay", str(tmp_path / "bag")])) == (0, 0)


def test_a_timer_that_was_held_up_counts_the_time(robot):
    robot.stream("measured_output", lambda: array(0))
    robot.stream("reference", lambda: array(0.01))
    commands, node = robot.listen("command"), robot.start("controller_node", FROZEN_PI)
    robot.more(commands, 5)
    node.process.send_signal(signal.SIGSTOP)
    robot.more(robot.listen("reference"), 100)
    node.process.send_signal(signal.SIGCONT)
    robot.until(lambda: int(robot.values.get("Missed periods", 0)) > 25)
    sent = first(commands)
    assert max(sent[1:] - sent[:-1]) == pytest.approx(25 * 0.01 / 100)


def test_a_continuous_joint_goes_the_short_way(robot):
    robot.stream("measured_output", lambda: array(3.1))
    point = JointTrajectoryPoint(positions=[-3.1])
    point.time_from_start.sec = 1
    planner, errors = robot.node.create_publisher(JointTrajectory, "reference", 10), robot.listen("mf_controller/error")
    wiring = {"reference.type": "trajectory_msgs/msg/JointTrajectory", "reference.fields": "positions.a"}
    robot.start("controller_node", {**FROZEN_PI, **wiring, "measurement.angular": True})
    robot.meet()
    robot.until(planner.get_subscription_count)
    planner.publish(JointTrajectory(joint_names=["a"], points=[point]))
    robot.until(lambda: errors and errors[-1].data[0] == pytest.approx(0.0832, abs=1e-4))
    assert abs(first(errors)).max() < 0.0833


def test_a_velocity_is_the_slope_of_the_positions_and_ends_at_rest(robot):
    robot.stream("measured_output", lambda: array(0.0))
    points = [JointTrajectoryPoint(positions=[position], velocities=[0.0]) for position in (0.0, 1.0)]
    points[1].time_from_start.sec = 2
    planner, errors = robot.node.create_publisher(JointTrajectory, "reference", 10), robot.listen("mf_controller/error")
    wiring = {"reference.type": "trajectory_msgs/msg/JointTrajectory", "reference.fields": "velocities.a"}
    robot.start("controller_node", {**FROZEN_PI, **wiring})
    robot.meet()
    robot.until(planner.get_subscription_count)
    planner.publish(JointTrajectory(joint_names=["a"], points=points))
    robot.until(lambda: errors and first(errors).max() > errors[-1].data[0] == 0)
    assert first(errors).max() == pytest.approx(0.75, rel=0.05)  # of a cubic: 1.5 times the mean speed
