import resource
import signal

import numpy as np
import pytest
from rosbags import highlevel

from mf_controller.cli import main
from support.loops import CONFIG
from support.robot import array


def recorded(bag):
    """The topics of which a bag that is still being written holds a message."""
    from mf_controller.analysis.readers.bag import Bag
    from mf_controller.analysis.readers.log import LogError

    try:
        bag = Bag(bag)
        return {topic.rpartition("/")[2] for topic, _, _ in bag.messages(bag.types)}
    except LogError:
        return set()


@pytest.mark.slow
def test_a_lock_step_recording_replays_exactly_and_is_a_rosbag(robot, tmp_path, capsys):
    bag = tmp_path / "bag"
    recorder = robot.start("recorder_node", {"output": bag})
    node = robot.start("controller_node", {"trigger": "measurement"}, CONFIG / "auv_self_tuning.yaml")
    robot.until(lambda: "recording" in recorder.output and {"setup", "diagnostics"} <= recorded(bag))
    robot.start("simulator_node", {"lock_step": True, "real_time_factor": 3, "noise": 0.001})
    robot.until(lambda: "new gains" in node.output)
    robot.until(lambda: {"step", "events", "command"} <= recorded(bag))
    assert robot.set("robustness.peak_sensitivity", 1.4).successful
    robot.enable(False)
    robot.enable(True)
    assert robot.call("retune").success
    robot.reports(3)
    node.stop()
    assert recorder.stop() == 0

    assert main(["replay", str(bag)]) == 0
    assert "steps replay exactly" in capsys.readouterr().out
    assert main(["replay", str(bag), "--set", "learning.probe_amplitude=0.01", "--plot", str(tmp_path / "d.png")]) == 1
    assert "command: first differs at step 21" in capsys.readouterr().out
    assert main(["report", str(bag), "-o", str(tmp_path / "report.html")]) == 0
    with highlevel.AnyReader([bag]) as reader:
        decoded = [reader.deserialize(data, connection.msgtype) for connection, _, data in reader.messages()]
        assert len(decoded) == reader.message_count > 1000
        assert {"/diagnostics", f"{robot.namespace}/command"} <= set(reader.topics)


@pytest.mark.slow
def test_a_killed_recorder_loses_less_than_a_second(robot, tmp_path):
    from mf_controller.analysis.readers.bag import Bag

    robot.start("controller_node", file=CONFIG / "wheel.yaml")
    robot.start("simulator_node", file=CONFIG / "simulator" / "wheel.yaml")
    recorder = robot.start("recorder_node", {"output": tmp_path / "bag"})
    robot.until(lambda: "recording" in recorder.output and "joint_states" in recorded(tmp_path / "bag"))
    robot.more(robot.listen("mf_controller/error"), 300)
    killed = robot.node.get_clock().now().nanoseconds * 1e-9
    recorder.stop(signal.SIGKILL)
    bag = Bag(tmp_path / "bag")
    (speed,) = bag.signals([f"{robot.namespace}/joint_states:velocity[left_wheel]"])
    assert killed - speed.time[-1] < 1
    assert np.ptp(speed.values) > 0
    assert any("cut short" in note for note in bag.notes)


def test_a_full_disk_ends_the_recording_with_one_line_and_keeps_what_it_has(robot, tmp_path):
    """A limit on file size fails the writes as a full disk does."""
    random = np.random.default_rng(0)
    recorder = robot.start("recorder_node", {"output": tmp_path / "bag"})
    robot.stream("noise", lambda: array(*random.random(200)), period=0.01)
    robot.until(lambda: "recording" in recorder.output and "noise" in recorded(tmp_path / "bag"))
    size = (tmp_path / "bag" / "bag_0.mcap").stat().st_size + 50_000
    resource.prlimit(recorder.process.pid, resource.RLIMIT_FSIZE, (size, size))
    robot.until(lambda: recorder.process.poll() is not None)
    assert (recorder.process.returncode, "the recording has stopped" in recorder.output.splitlines()[-1]) == (2, True)
    assert "noise" in recorded(tmp_path / "bag")
