"""The node never waits for a lesson."""

import os
import signal
import subprocess
from operator import attrgetter
from types import SimpleNamespace

import numpy as np
import pytest

import mf_controller
from mf_controller.core.lesson.worker import Done
from mf_controller.messages import journal
from mf_controller.nodes.child_process import python_running
from mf_controller.nodes.lessons import ProcessWorker
from support.robot import PI, array


@pytest.mark.slow
def test_it_ticks_through_a_lesson_that_hangs_and_dies_then_learns_and_replays(robot, tmp_path):
    psutil = pytest.importorskip("psutil", reason="needs the dev extra")
    pytest.importorskip("rosbags", reason="needs the analysis extra")
    bag, commands, random, plant = tmp_path / "bag", robot.listen("command"), np.random.default_rng(0), [0.0]

    def sensor():
        plant[0] += ((commands[-1].data[0] if commands else 0.0) - plant[0]) / 20
        return array(plant[0] + random.normal(0, 0.001))

    recorder = robot.start("recorder_node", {"output": bag})
    robot.until(lambda: "recording" in recorder.output)
    told = {**PI, "command.safe": 0, "trigger": "measurement", "measurement.timeout": 60}
    node = robot.start("controller_node", {**told, "watchdog.enabled": False})
    children = psutil.Process(node.process.pid).children
    robot.until(lambda: robot.statuses)
    (lessons,) = children()
    lessons.send_signal(signal.SIGSTOP)
    robot.stream("measured_output", sensor)
    robot.stream("reference", lambda: array(0.0))
    robot.more(commands, 500)
    assert "new gains" not in node.output
    lessons.kill()
    robot.until(lambda: "a lesson failed" in node.output)
    robot.until(lambda: "new gains" in node.output and "Axis 0 plant inertia" in robot.values)
    (lessons,) = children()
    assert os.sched_getscheduler(lessons.pid) == os.SCHED_BATCH  # so that it gives way to the tick
    assert node.stop() == recorder.stop() == 0
    assert not lessons.is_running()

    from mf_controller.cli import main

    assert main(["replay", str(bag)]) == 0


def test_a_replay_lays_a_lessons_arrays_out_as_the_node_does():
    """Or sums would round otherwise, and a search could end elsewhere."""
    pytest.importorskip("rosbags", reason="needs the analysis extra")
    from mf_controller.analysis.replay import _AsJournaled

    nodes = ProcessWorker(lambda failure: None)
    nodes.waits = True
    replays = _AsJournaled(SimpleNamespace(events={0: {"kind": journal.LESSON, "step": 0}}))
    for worker in (nodes, replays):
        worker.begin(attrgetter("strides"), np.ones((4, 6))[:, ::2])
    try:
        assert replays.collect() == nodes.collect() == Done((24, 8))
    finally:
        nodes.close()


def test_a_child_imports_the_package_that_the_node_does_wherever_it_is_started(tmp_path):
    (tmp_path / "mf_controller").mkdir()
    (tmp_path / "mf_controller" / "__init__.py").write_text("raise SystemExit('a checkout in the current directory')")
    command = python_running("import mf_controller; print(mf_controller.__file__)")
    assert subprocess.check_output(command, cwd=tmp_path, text=True).strip() == mf_controller.__file__
