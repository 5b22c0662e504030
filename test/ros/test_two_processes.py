import numpy as np
import pytest
from geometry_msgs.msg import TwistStamped

from mf_controller.core.control.shaping import wrap
from mf_controller.simulation.scenarios import SCENARIOS
from support import expectations
from support.loops import CONFIG

# It ends before the latched step records overflow, so the test sees them all however slowly it reads.
FLAT_OUT = {"lock_step": True, "real_time_factor": 0, "steps": 1500}


@pytest.mark.slow
def test_the_auv_follows_its_reference_with_the_shipped_config(robot):
    robot.start("controller_node", file=CONFIG / "auv.yaml")
    robot.start("simulator_node", file=CONFIG / "simulator" / "auv.yaml")
    actor, critic, error = (
        robot.listen(f"mf_controller/{name}") for name in ("actor_weights", "critic_weights", "error")
    )
    expectations.auv_follows_its_reference(robot)
    assert [(each.label, each.size) for each in actor[-1].layout.dim] == [("command", 1), ("error_window", 3)]
    assert [each.size for each in critic[-1].layout.dim] == [4, 4]
    assert error[-1].layout.dim[0].label == "output"
    assert len(actor) < len(error) / 5


@pytest.mark.slow
def test_the_auv_learns_from_sluggish_gains_with_the_shipped_config(robot):
    """In lock-step, where a wait for a busy computer is no loss of the sensor."""
    robot.start("controller_node", {"trigger": "measurement", "measurement.timeout": 0}, CONFIG / "auv_learning.yaml")
    robot.start(
        "simulator_node", {"lock_step": True, "real_time_factor": 4}, CONFIG / "simulator" / "auv_learning.yaml"
    )
    expectations.auv_learns(robot)


@pytest.mark.parametrize("simulator_first", [pytest.param(True, marks=pytest.mark.slow), False])
def test_lock_step_gives_the_numbers_of_simulate_whichever_starts_first(robot, simulator_first):
    def simulator():
        robot.start("simulator_node", {**FLAT_OUT, "noise": 0.01}, CONFIG / "simulator" / "nonlinear.yaml")

    if simulator_first:
        simulator()
        robot.more(robot.listen("measured_output"), 3)
    robot.start("controller_node", file=CONFIG / "nonlinear.yaml")
    if not simulator_first:
        robot.reports(1)
        simulator()
    expectations.lock_step_matches_simulate(robot, "nonlinear", count=1200, noise=0.01)


@pytest.mark.slow
def test_self_tuning_in_lock_step_is_bit_for_bit_too(robot):
    robot.start("controller_node", {"trigger": "measurement"}, CONFIG / "auv_self_tuning.yaml")
    robot.start("simulator_node", FLAT_OUT)
    expectations.lock_step_matches_simulate(robot, "auv", "predictive", count=800)


def test_the_controller_alone_waits_for_both_inputs(robot):
    robot.start("controller_node", file=CONFIG / "controller.yaml")
    expectations.controller_waits_for_both_inputs(robot)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "count", "tolerance"),
    [
        ("wheel", 1400, 0.2),
        ("heading", 1900, 0.03),
        ("vehicle", 4200, 0.03),
    ],
)
def test_an_example_tunes_itself_through_its_real_message_types(robot, example, count, tolerance):
    """On unsynchronised timers, both sped up alike.

    On a busy machine the two drop different ticks, so a step count says little of the plant's time. It may take longer.
    """
    speed = 200 / SCENARIOS[example].rate_hz
    robot.start("controller_node", {"rate_hz": 200}, CONFIG / f"{example}.yaml")
    robot.meet()  # before the first step records can overflow
    robot.start("simulator_node", {"real_time_factor": speed}, CONFIG / "simulator" / f"{example}.yaml")
    turns = robot.listen("cmd_vel", TwistStamped)
    for length in range(count, 3 * count, 300):
        steps, layout = robot.steps_of_the_plant(length)
        errors = np.abs(np.vectorize(wrap)(steps[:, layout.reference] - steps[:, layout.measured]))
        ends = [np.flatnonzero(np.diff(reference))[-1] for reference in steps[:, layout.reference].T]
        worst = max(np.median(error[end - 40 : end]) for error, end in zip(errors.T, ends, strict=True))
        if worst < tolerance:
            break
    assert worst < tolerance
    expectations.example_commissions_itself(robot)
    if example == "heading":
        assert np.ptp(steps[count - 600 :, layout.measured]) > 6  # it did cross half a turn
        assert (turns[-1].header.frame_id, turns[-1].header.stamp.sec > 0) == ("base_link", True)
