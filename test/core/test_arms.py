"""An arm with a URDF: its model, its first law, its payload, and descriptions as people write them."""

import json
import re
import subprocess
import sys
from functools import cache

import numpy as np
import pytest

from mf_controller import Controller
from mf_controller.core.body.chain import Chain
from mf_controller.core.body.rigid_body import Motion
from mf_controller.core.body.urdf import LONGEST, described
from mf_controller.core.errors import ParameterError
from support.loops import FROZEN
from support.machines import ARM_GAINS, FRICTION, JOINTS, LIMITS, Workcell, joint, link, urdf

TOLD = {"rate_hz": 200, "command.min": -9, "command.max": 9, "measurement.names": JOINTS}


@cache
def _taught():
    cell = Workcell()
    cell.run(4, moving=False)
    return np.abs(cell.run(16)[0][-800:]).mean(), cell


def tuned(parameters=None, **more):
    cell = Workcell(parameters, **more)
    cell.controller.restore_state(json.loads(json.dumps(_taught()[1].controller.export_state())))
    cell.run(1, moving=False)
    return cell


def test_it_learns_the_dynamics_and_beats_its_gains_frozen():
    own, cell = _taught()
    frozen = Workcell(FROZEN)
    assert own < 0.1 * np.abs(frozen.run(16)[0][-800:]).mean()
    assert [axis.plant["friction"] for axis in cell.controller.status] == pytest.approx(FRICTION, rel=0.2)
    assert not cell.said("guard", "fault", "sensor")


def test_the_verdict_is_near_what_the_users_gains_really_do():
    cell, frozen = tuned(), Workcell(FROZEN)
    shares = np.abs(cell.run(22)[0][-2000:]).mean(0) / np.abs(frozen.run(22)[0][-2000:]).mean(0)
    told = [
        (axis.improvement, share)
        for axis, share in zip(cell.controller.status, shares, strict=True)
        if axis.improvement
    ]
    assert told and all(share / 3 < said < 3 * share for said, share in told)


def test_a_payload_is_followed_as_it_comes_and_goes():
    cell = tuned()
    usual = np.abs(cell.run(4)[0]).mean()
    for mass in (0.8, 0.0):
        cell.carry(mass)
        cell.run(4)
        assert cell.controller.status[2].plant["payload"] == pytest.approx(mass, abs=0.15)
        assert np.abs(cell.run(2)[0]).mean() < 3 * usual


def test_without_gains_the_description_holds_it_from_the_first_step():
    cell = Workcell(gains=False)
    errors, commands = cell.run(4.5, moving=False)
    assert commands[0, 1] < -10 and np.abs(errors).max() < 0.25
    assert np.abs(cell.run(12)[0][-800:]).mean() < 1e-3


@pytest.mark.first(1)
@pytest.mark.parametrize("shape", [{"gravity": (9.81, 0, 0)}, {"mount": "0 1.5707 0"}, {"second": "prismatic"}])
def test_it_learns_on_a_wall_and_with_a_slide(shape):
    gains = {"actor.kp": [120.0, 900.0, 20.0], "actor.kd": [16.0, 110.0, 2.2]} if "second" in shape else {}
    cell = Workcell(gains, **shape)
    cell.run(4, moving=False)
    assert np.abs(cell.run(16)[0][-800:]).mean() < 1.5e-3
    plant = cell.controller.status[0].plant
    assert [plant[f"gravity_{each}"] for each in "xyz"] == pytest.approx(shape.get("gravity", (0, 0, -9.81)), abs=1.5)


def test_without_inertials_it_needs_gains_and_then_learns():
    bare = re.sub(r"<inertial>.*?</inertial>", "", urdf(), flags=re.DOTALL)
    with pytest.raises(ParameterError, match="no inertials"):
        Workcell({"robot.description": bare}, gains=False)
    cell = Workcell({"robot.description": bare})
    cell.run(4, moving=False)
    assert np.abs(cell.run(16)[0][-800:]).mean() < 3 * _taught()[0]


def test_whatever_the_fit_says_the_inertia_that_flies_is_positive_definite():
    chain = Chain(described(urdf(), tuple(JOINTS)), (0, 0, -9.81))
    prior = chain.prior(LIMITS, None)
    random = np.random.default_rng(0)
    for _ in range(10):
        wild = prior.mean + 20 * prior.deviation * random.standard_normal(len(prior.mean))
        real = chain.physical(wild, np.diag(1e4 * prior.deviation**-2.0), prior)
        assert np.linalg.eigvalsh(chain.inertias(real[:-3], random.uniform(-3, 3, (20, 3)))).min() > 0


def test_a_joint_that_mimics_an_axis_adds_its_share():
    follower = joint("second", "first_link", "second_link", 0.4, more='<mimic joint="first" multiplier="-1"/>')
    parts = [
        '<link name="base"/>',
        joint("first", "base", "first_link"),
        link("first_link", 2, 0.4),
        follower,
        link("second_link", 1, 0.2),
    ]
    chain = Chain(described(f"<robot name='parallel'>{''.join(parts)}</robot>", ("first",)), (0, 0, -9.81))
    believed = chain.prior(np.ones(1), None).mean
    weight = chain.regression(Motion(np.array([[0.5]]), *np.zeros((3, 1, 1))))(believed[-3:]) @ believed[:-3]
    assert weight[0, 0] == pytest.approx(-9.81 * (2 * 0.2 + 1 * 0.4) * np.cos(0.5))  # the second link stays level


def test_no_reference_takes_a_joint_beyond_its_limit():
    cell = tuned()
    cell.run(6, goal=np.array([0.3, -0.5, 3.5]))
    assert cell.position[2] == pytest.approx(2.5, abs=0.01) and cell.controller.phase != "failed"


def test_beyond_a_limit_it_stops_and_bears_its_own_weight():
    cell = tuned()
    cell.position[0] = 2.6
    cell.run(1.5, moving=False)
    assert cell.controller.phase == "failed" and "measurement.max" in cell.said("fault")[0]
    assert cell.position[1:] == pytest.approx(cell.home[1:], abs=0.05)
    assert not tuned({"command.safe": 0.0}).controller.pause().any()


def test_a_continuous_joint_has_no_fence_and_takes_the_short_way():
    cell = Workcell(FROZEN, first="continuous")
    cell.run(8, goal=cell.home + np.array([4.0, 0, 0]))
    assert cell.position[0] == pytest.approx(0.3 + 4 - 2 * np.pi, abs=0.02)


def test_commands_in_another_order_go_to_their_joints():
    controller = Controller({**TOLD, "robot.description": urdf(), "command.names": JOINTS[::-1]})
    plain = Controller({**TOLD, "robot.description": urdf()})
    pose = [0.1, -1.3, 0.4]
    assert controller.step(pose, pose)[::-1] == pytest.approx(plain.step(pose, pose))


def test_the_model_of_another_arm_is_not_flown():
    cell = Workcell({"robot.description": urdf().replace('xyz="0.4 0 0"', 'xyz="0.5 0 0"')})
    cell.controller.restore_state(_taught()[1].controller.export_state())
    cell.run(0.1, moving=False)
    assert "another body" in cell.said("setup")[0] and not cell.controller.status[0].plant


def test_with_no_gains_given_a_restart_has_both_rungs():
    first = Workcell(gains=False)
    first.run(5, moving=False)
    cell = Workcell(gains=False)
    cell.controller.restore_state(json.loads(json.dumps(first.controller.export_state())))
    errors, _ = cell.run(1, moving=False)
    assert np.abs(errors).max() < 0.02 and cell.controller.status[1].kp == first.controller.status[1].kp
    assert cell.controller.revert()
    assert np.abs(cell.run(2, moving=False)[0]).max() < 0.05


@pytest.mark.parametrize("saved", [lambda text: "\ufeff" + text, lambda text: "\n  " + text.replace("\n", "\r\n")])
def test_a_description_as_it_is_saved_gives_the_clean_one(saved):
    assert described(saved(urdf()), tuple(JOINTS)) == described(urdf(), tuple(JOINTS))


def line_of(text):
    return urdf()[: urdf().index(text)].count("\n") + 1


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ('<parent link="upper"/>', '<parent link="uper"/>', "the parent of joint 'elbow', 'uper', is no link"),
        ('<mass value="1.5"/>', '<mass value="1,5"/>', "value needs 1 number"),
        ('<mass value="1.5"/>', '<mass value="-1.5"/>', "is negative"),
        ('<origin xyz="0.4 0 0"/>', '<origin xyz="${length} 0 0"/>', "xyz needs 3 number"),
        ('<origin xyz="0.4 0 0"/>', "<xacro:origin/>", "is a macro"),
        ('<origin xyz="0.4 0 0"/>', "<origin xyz=0.4 0 0/>", "it is not XML: not well-formed"),
        ('"elbow" type="revolute"', '"elbow" type="hinge"', "must be one of"),
        ('<mimic joint="finger"', '<mimic joint="thumb"', "which is no joint"),
        ('<link name="upper">', '<link name="fore">', "needs a name of its own"),
    ],
)
def test_a_broken_description_is_refused_by_its_line(old, new, said):
    with pytest.raises(ParameterError, match=f"robot.description, line {line_of(old)}: .*{re.escape(said)}"):
        Controller({**TOLD, "robot.description": urdf().replace(old, new, 1)})


@pytest.mark.parametrize(
    ("parameters", "said"),
    [
        (
            {"measurement.names": ["waist", "shoulder", "wrist"]},
            "no joint 'wrist' .* it has elbow, waist, shoulder, finger$",
        ),
        ({"measurement.names": "auto"}, "needs measurement.names"),
        ({"robot.description": "arm.urdf"}, "not a file's name"),
        ({"robot.description": "<" + " " * LONGEST}, "at most"),
        ({"robot.description": '<!DOCTYPE r [<!ENTITY a "b">]><robot/>'}, "declares an entity"),
        ({"robot.description": "topic"}, "only on the node"),
        ({"command.topic": "forward_velocity_controller/commands"}, "commands that are torques"),
        ({"command.fields": [f"position[{each}]" for each in JOINTS]}, "commands that are torques"),
        ({"robot.gravity": [0, -9.81]}, "needs x, y and z"),
    ],
)
def test_an_arm_that_cannot_be_driven_so_is_refused(parameters, said):
    with pytest.raises(ParameterError, match=said):
        Controller({**TOLD, **ARM_GAINS, "robot.description": urdf(), **parameters})


def test_without_pinocchio_it_names_the_install_command_and_all_else_works():
    told = {**TOLD, "robot.description": urdf()}
    code = "import sys; sys.modules['pinocchio'] = None; from mf_controller import Controller; "
    code += f"Controller({TOLD}); Controller({told})"
    last = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr.splitlines()[-1]
    assert "ParameterError" in last and "pip install pin" in last


def test_the_joints_limits_are_no_room_for_the_probe():
    cell = Workcell({"learning.room": "auto"})
    errors, _ = cell.run(6, moving=False)
    assert np.abs(errors).max() < 0.03 and cell.controller.status[0].plant
