"""`mfctl init` and `mfctl watch`, as processes beside a real graph."""

import os
import pty
import signal
from contextlib import suppress

import pyte
import pytest
import rclpy
from geometry_msgs.msg import Point, Vector3
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64

from mf_controller.cli import main
from mf_controller.commands.parameter_file import read_parameter_file
from support.loops import THIRD_RELEASE
from support.robot import FROZEN_PI, Robot, array, ending, mfctl, new_namespace

HOSTILE = "[red]x[/red]\x1b[2J\x1b]0;owned\x07"


def reader(descriptor):
    """Gives all that has come so far."""
    os.set_blocking(descriptor, False)
    content = bytearray()

    def read():
        with suppress(OSError):
            content.extend(os.read(descriptor, 1 << 20))
        return content.decode(errors="ignore")

    return read


def a_wheel(robot):
    """Its stamps say 50 Hz, however busy the computer is."""
    ticks = iter(range(1, 10**9))

    def state():
        message = JointState(name=["left", "right"], velocity=[0.0, 0.0])
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(next(ticks) * 20_000_000, 10**9)
        return message

    robot.stream("joint_states", state, JointState, period=0.02)
    robot.stream("target", lambda: Float64(data=1.0), Float64, period=0.1)
    return robot.listen("pwm", Float64), [f"{robot.namespace}/{each}" for each in ("joint_states", "target", "pwm")]


@pytest.mark.slow
def test_init_writes_a_file_that_runs_from_flags_alone(robot, tmp_path):
    (commands, (states, target, pwm)), file = a_wheel(robot), tmp_path / "wheel.yaml"
    flags = ["init", "-o", file, "--measurement", f"{states}:velocity[left]", "--reference", target, "--command", pwm]
    flags += ["--limits", 1100, 1900, "--gains", 20, 50, 0, "--wait", 30]
    with mfctl(*flags, "--safe", 1500) as process:
        assert ending(robot, process) == (0, [])
    values, text = read_parameter_file(file), file.read_text()
    assert (values["rate_hz"], values["measurement.type"], commands) == (50, "sensor_msgs/msg/JointState", [])
    with mfctl(*flags, "--safe", 1500) as process:
        assert "exists" in ending(robot, process)[1][0]
    assert (file.read_text(), text.count("#") > 8) == (text, True)
    robot.start("controller_node", {"state.file": "none"}, file)
    assert robot.more(commands, 1)[0].data == pytest.approx(1500, abs=30)


@pytest.mark.slow
def test_init_asks_in_a_terminal_and_again_after_a_bad_answer(robot, tmp_path):
    (_, (states, target, pwm)), (ours, theirs) = a_wheel(robot), pty.openpty()
    os.write(ours, f"{states}\n2\n{target}\n{pwm}\n-12\n-12 12\n\n0.5\n-30 none\n20\n0.4 2 0\n".encode())
    with mfctl("init", "-o", tmp_path / "a.yaml", "--wait", 30, stdin=theirs) as process:
        assert ending(robot, process)[0] == 0
        assert "give 2 number(s)" in process.stdout.read()
    expected = {"measurement.fields": ["velocity[right]"], "command.safe": 0, "learning.room": 0.5, "actor.ki": 2}
    expected |= {"measurement.min": -30, "measurement.max": "none", "guard.max_error": 20}
    assert read_parameter_file(tmp_path / "a.yaml").items() >= expected.items()


@pytest.mark.slow
def test_init_offers_hold_asks_for_constants_and_a_fence_and_quotes_all_text(robot, tmp_path):
    robot.stream("place", lambda: Point(y=2.0), Point, period=0.02)
    robot.stream("target", lambda: Float64(data=2.0), Float64, period=0.1)
    goals, (ours, theirs), space = robot.listen("goal", Vector3), pty.openpty(), robot.namespace
    flags = ["--measurement", f"{space}/place:y", "--reference", f"{space}/target", "--command", f"{space}/goal:y"]
    os.write(ours, b"w=1\nz=500\n-3 3\nhold\n\n1\n1 2.5\n\n0.1 1 0\n")
    with mfctl("init", "-o", tmp_path / "a.yaml", *flags, "--wait", 30, stdin=theirs) as process:
        assert ending(robot, process) == (0, [])
        asked = process.stdout.read()
    assert all(each in asked for each in ("No axis drives x, z.", "in place of 'w'", "or hold", "give two numbers"))
    expected = {"command.safe": "hold", "command.constants": ["z=500"], "measurement.min": 1, "measurement.max": 2.5}
    assert read_parameter_file(tmp_path / "a.yaml").items() >= expected.items()
    robot.start("controller_node", {"state.file": "none"}, tmp_path / "a.yaml")
    (goal,) = robot.more(goals, 1)
    assert (goal.y, goal.z) == (pytest.approx(2.0, abs=0.05), 500)


def test_the_parameters_of_ros2_control_reach_a_node_as_text(robot, tmp_path):
    files = ["--ros2-control", tmp_path / "pid.yaml", "--joint", "y", "--interfaces", "n", "1e3"]
    assert main(["export", *map(str, [THIRD_RELEASE / "state_one_axis.json", "--limits", -12, 12, *files])]) == 0
    node = rclpy.create_node(
        "pid_controller",
        context=robot.context,
        cli_args=["--ros-args", "--params-file", str(tmp_path / "pid.yaml")],
        automatically_declare_parameters_from_overrides=True,
    )
    robot.callback(node.destroy_node)
    names = ("dof_names", "reference_and_state_interfaces", "command_interface", "gains.y.u_clamp_max")
    assert [node.get_parameter(name).value for name in names] == [["y"], ["n"], "1e3", 12]


@pytest.mark.parametrize(
    ("changed", "cause"),
    [
        ({"--limits": [4, 20]}, "give --safe"),
        ({"--measurement": ["/nobody"]}, "nothing publishes /nobody"),
        ({"--measurement": ["{}/dead"]}, "its node died"),
        ({"--measurement": ["{}/joint_states:velocity[rear]"]}, "it has velocity[left], velocity[right]"),
    ],
)
@pytest.mark.first(1)
def test_init_refuses_in_one_line(robot, tmp_path, changed, cause):
    _, (states, target, pwm) = a_wheel(robot)
    robot.node.create_publisher(Float64, "dead", 1)
    flags = {"--measurement": [f"{states}:velocity[left]"], "--reference": [target], "--command": [pwm]}
    flags |= {"--limits": [-1, 1], "-o": [tmp_path / "a.yaml"], **changed}
    words = [str(word).format(robot.namespace) for flag, own in flags.items() for word in (flag, *own)]
    with mfctl("init", *words) as process:
        code, (line,) = ending(robot, process)
    assert (code, cause in line, list(tmp_path.iterdir())) == (2, True, []), line


@pytest.mark.slow
def test_watch_fits_a_terminal_prints_into_a_pipe_and_says_when_the_node_dies(robot, tmp_path):
    robot.stream("measured_output", lambda: array(0.1))
    robot.stream("reference", lambda: array(0.2))
    (tmp_path / "name.yaml").write_text(f"/**: {{ros__parameters: {{measurement.names: '{HOSTILE[:12]}'}}}}")
    node, (ours, theirs) = robot.start("controller_node", FROZEN_PI, tmp_path / "name.yaml"), pty.openpty()
    arguments = ("watch", f"{robot.namespace}/mf_controller", "--wait", 40)
    with mfctl(*arguments) as piped, mfctl(*arguments, stdout=theirs) as drawn:
        lines, terminal = reader(piped.stdout.fileno()), reader(ours)

        def screen():
            pyte.Stream(shown := pyte.Screen(80, 24)).feed(terminal().rpartition("\x1b[H")[0].rpartition("\x1b[H")[2])
            return "\n".join(shown.display)

        robot.until(lambda: "within -1 to 1" in lines() and "command 0" in screen())
        assert robot.call("revert").success
        robot.until(lambda: "reverted to your gains, kp 0.5" in lines() and "reverted to your gains, kp" in screen())
        assert all(each in screen() for each in (HOSTILE[:12], "frozen", "reference 0.2", "measured 0.1", "ki 1"))
        assert "\x1b" not in lines()
        node.stop(signal.SIGKILL)
        for process in (piped, drawn):
            robot.until(lambda process=process: terminal() and process.poll() is not None)
            code, (line,) = ending(robot, process)
            assert (code, "died" in line or "has ended" in line) == (2, True)


@pytest.mark.slow
def test_watch_names_the_choice_where_there_is_no_node_or_two(robot):
    name = f"twin{new_namespace()[1:]}"
    with mfctl("watch", name, "--wait", 1) as process:
        assert ending(robot, process) == (
            2,
            [f"mfctl watch: no controller named {name} is running; check ROS_DOMAIN_ID"],
        )
    with Robot(f"/a/{name}") as first, Robot(f"/b/{name}") as second:
        for each in (first, second):
            each.start("controller_node", FROZEN_PI)
            each.until(lambda each=each: each.statuses)
        with mfctl("watch", f"{name}/mf_controller") as process:
            code, (line,) = ending(robot, process)
    assert (code, "2 controllers are running" in line) == (2, True)


def test_text_from_a_topic_cannot_steer_the_terminal():
    from rich.console import Console

    from mf_controller.live.picture import Picture, Said
    from mf_controller.live.view import plain_lines, view

    keys = ("phase", "name", "verdict", "kp", "progress", f"plant {HOSTILE}")
    picture = Picture("/node", HOSTILE, 7, {f"Axis {axis} {key}": HOSTILE for key in keys for axis in range(12)})
    picture.events.append(Said(0.0, "guard", HOSTILE * 20))
    with (console := Console(width=80, height=24, color_system=None)).capture() as captured:
        console.print(view(picture, 80, 24))
    lines = captured.get().splitlines()
    assert (len(lines) <= 24, max(map(len, lines)) <= 80, "[red]x" in lines[0]) == (True, True, True)
    assert all(line.isprintable() for line in lines + plain_lines(picture))


@pytest.mark.parametrize("speeds", [[0.0, 0.0], []], ids=["with speeds", "without"])
@pytest.mark.first(1)
def test_init_offers_the_rates_that_the_driver_fills_in(robot, tmp_path, speeds):
    robot.stream("joint_states", lambda: JointState(name=["a", "b"], position=[0, 0], velocity=speeds), JointState)
    topic = f"{robot.namespace}/joint_states"
    signals = ["--measurement", f"{topic}:position[a]", "--auxiliary", f"{topic}:position[b]"]
    others = ["--reference", f"{robot.namespace}/goal", "--command", f"{robot.namespace}/torque", "--rate", 50]
    gains = ["--limits", -1, 1, "--gains", 1, 0, 0.1, "--auxiliary-gains", -2.5]
    with mfctl("init", *signals, *others, *gains, "-o", tmp_path / "made.yaml") as process:
        assert ending(robot, process)[0] == 0
    made = read_parameter_file(tmp_path / "made.yaml")
    assert made.get("velocity.fields") == (["velocity[a]"] if speeds else None)
    assert (made["auxiliary.fields"], made["actor.auxiliary_gains"]) == (["position[b]"], [-2.5])
