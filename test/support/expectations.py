"""What a running system must show, whether launch started it or the test did."""

import numpy as np

from mf_controller.cli import main
from support.loops import simulate
from support.robot import array


def auv_follows_its_reference(robot):
    steps, layout = robot.steps_of_the_plant(800)
    error = (steps[:, layout.reference] - steps[:, layout.measured])[400:]
    assert np.abs(error).max() < 0.05
    assert np.sqrt(np.mean(error**2)) < simulate("auv", "sliding_mode", steps=800).rms_error(400)


def lock_step_matches_simulate(robot, scenario, controller="projection", count=300, noise=0.0):
    steps, layout = robot.steps(count)
    expected = simulate(scenario, controller, steps=count, noise=noise)
    assert np.array_equal(steps[:, layout.command], expected.command)
    assert np.array_equal(steps[:, layout.actor_weights], expected.actor_weights)


def controller_waits_for_both_inputs(robot):
    commands = robot.listen("command")
    robot.until(lambda: "waiting for measured_output: nothing publishes" in robot.message)
    robot.stream("measured_output", lambda: array(0))
    robot.until(lambda: robot.message.startswith("waiting for reference"))
    robot.meet()
    robot.reports(2)
    assert not commands
    robot.stream("reference", lambda: array(1))
    robot.until(lambda: commands)


def example_commissions_itself(robot):
    robot.until(lambda: robot.values.get("Axis 0 peak sensitivity", "unknown") != "unknown")
    assert float(robot.values["Axis 0 kp"]) > 0
    assert robot.values["Dropped measured_output messages"] == "0"


def balancer_learns(robot):
    robot.until(lambda: robot.values.get("Axis 0 uses velocity") == "1" and "Axis 0 plant states" in robot.values)


def rov_learns_its_body(robot):
    robot.until(lambda: 14 < float(robot.values.get("Axis 0 plant inertia", 0)) < 22, timeout=120)


def arm_learns_its_dynamics(robot):
    arm_follows_its_trajectories(robot, "Axis 0 plant inertia")


def arm_follows_its_trajectories(robot, learned="Axis 0 feed-forward acceleration"):
    errors = robot.listen("mf_controller/error")
    robot.until(lambda: float(robot.values.get(learned, 0)) != 0, timeout=120)
    start = len(errors)
    robot.until(lambda: len(errors) > start + 400 and np.abs([each.data for each in errors[-400:]]).mean() < 0.01)


def auv_learns(robot):
    frozen = robot.listen("frozen_error")
    robot.until(lambda: robot.values.get("Phase") == "converged", timeout=120)
    errors = robot.listen("mf_controller/error")
    robot.until(lambda: len(errors) > 750)
    learned, stiff = (np.sqrt(np.mean(np.square([each.data for each in seen[-630:]]))) for seen in (errors, frozen))
    assert learned < stiff / 20
    assert float(robot.values["Axis 0 ki"]) > 40


def run_replays_exactly(robot, node, recorder, bag, capsys):
    """It ends the run first."""
    robot.enable(False)
    robot.reports(2)
    node.stop()
    recorder.stop()
    assert main(["replay", str(bag)]) == 0
    assert "steps replay exactly" in capsys.readouterr().out
