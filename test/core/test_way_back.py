"""A law that is taken back in mid-move leaves nothing behind that would throw the robot."""

import numpy as np
import pytest

from mf_controller import Controller
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.lesson import coupling
from mf_controller.core.safety.blame import blame
from mf_controller.core.safety.guard import Alarm
from support.loops import TOLD, messages

SLUGGISH = {"actor.kp": 0.2, "actor.ki": 0.02, "actor.kd": 0.05}


def two_axes(**more):
    controller = Controller({**TOLD, **SLUGGISH, "command.size": 2, "learning.probe_amplitude": 0, **more})
    return controller, [axis.context for axis in controller._regulator.loops]


def test_what_a_tight_law_gathered_during_a_step_is_no_load_for_the_users_gains():
    controller, (context, _) = two_axes()
    context.supervisor.try_out(PidLaw(ki=0.2, kp=2.0, response_time=20))
    controller.step([0, 0], [0, 0])
    for _ in range(12):
        controller.step([0, 0], [0.1, 0])
    assert controller.command_parts["integral"][0] > 0.2
    context.supervisor.return_to_the_given("a neighbour is in trouble")
    for _ in range(50):
        command = controller.step([0.1, 0], [0.1, 0])
    assert abs(command[0]) < 0.05


def test_the_users_gains_never_act_through_a_learned_decoupling():
    controller, contexts = two_axes()
    for context, row in zip(contexts, ([1, -0.9], [-0.9, 1]), strict=True):
        context.supervisor.try_out(context.decoupled(PidLaw(ki=1e-4, kp=0.3, response_time=20), np.array(row)))
    controller.step([0, 0], [0, 0])
    for _ in range(5):
        before = controller.step([-0.1, 0], [0, 0])
    assert before[1] > 0.05

    def in_trouble(*_):
        for context in contexts:
            context.supervisor.return_to_the_given("trouble")

    contexts[0].supervisor.watch = in_trouble
    after = np.array([controller.step([-0.1, 0], [0, 0]) for _ in range(5)])
    assert np.abs(after[:, 1]).max() < 0.1 * before[1]


def test_an_alarm_on_one_axis_does_not_hide_slower_swings_on_another():
    controller, contexts = two_axes()
    supervisors = [context.supervisor for context in contexts]
    contexts[1].supervisor.try_out(PidLaw(ki=1e-4, kp=8.0, response_time=10))
    supervisors[1].prove()
    for step in range(300):
        controller.step([0, 0.1 * np.sin(step * np.pi / 30)], [0, 0])
        if step % 70 == 69:
            blame(supervisors, lambda _: [], supervisors[0], Alarm("oscillation", 0.01, 5, 0, 0.05))
    assert [event for event in controller.take_events() if event.axis == 1 and "oscillation" in event.message]


def coupled_run(monkeypatch, errors, reference):
    """Two coupled lags, whose rows are in doubt by each step's error."""
    weigh, error = coupling.weigh, 0.0

    def unsure(*given):
        found = weigh(*given)
        return found._replace(untimely=found.untimely + error)

    monkeypatch.setattr(coupling, "weigh", unsure)
    (controller, contexts), random = two_axes(**{"learning.probe_amplitude": 0.2}), np.random.default_rng(0)
    output = np.zeros(2)
    for step in range(len(errors)):
        error = errors[step]
        command = controller.step(output + random.normal(0, 1e-3, 2), reference(step))
        output += 0.1 * (np.array([[1, 0.4], [0.4, 1]]) @ command - output)
    return controller, [context.supervisor.laws for context in contexts]


@pytest.mark.parametrize(("error", "learns"), [(0.0, True), (3.0, False)])
def test_no_law_comes_from_a_row_that_is_too_unsure_for_any_margin(error, learns, monkeypatch):
    controller, _ = coupled_run(monkeypatch, [error] * 1200, lambda _: [0, 0])
    assert bool(messages(controller, "gains")) == learns


def test_a_mere_doubt_of_the_decoupling_throws_no_working_law_away(monkeypatch):
    controller, laws = coupled_run(
        monkeypatch, [0.0] * 1200 + [3.0] * 1200, lambda step: 0.1 * (step > 1200) * (step // np.array([90, 130]) % 2)
    )
    assert not any(each.live is each.given for each in laws)
    assert not messages(controller, "guard")


def test_a_failed_trial_does_not_widen_the_next():
    controller, (context, _) = two_axes(**{"learning.room": 0.3})
    ends = []
    for _ in range(3):
        for _ in range(30):
            controller.step([0, 0], [0, 0])
        context.supervisor.try_out(PidLaw(ki=5e-4, kp=0.3, response_time=1000))
        for output in np.append(np.linspace(0, 0.5, 51), np.linspace(0.5, 0, 51)):
            controller.step([output, 0], [0, 0])
            ends += [output for each in messages(controller, "guard") if "returned" in each]
    assert ends == pytest.approx([0.1] * 3, abs=0.015)


@pytest.mark.parametrize(("sign", "handed_at"), [(1, 0.5), (-1, 0.1)])
def test_a_tight_law_stops_the_robot_before_a_soft_one_takes_over_unless_it_is_the_harm(sign, handed_at):
    controller, (context, _) = two_axes(**{"learning.room": 0.3})
    for _ in range(30):
        controller.step([0, 0], [0, 0])
    context.supervisor.try_out(PidLaw(ki=sign * 0.01, kp=sign * 0.5, response_time=1000))
    for output in np.append(np.linspace(0, 0.5, 51), np.linspace(0.5, 0, 51)):
        controller.step([output, 0], [0, 0])
        if messages(controller, "guard"):
            break
    assert output == pytest.approx(handed_at, abs=0.015)


def test_cuts_of_the_gains_leave_a_mass_stable():
    law = PidLaw(ki=0.001, kp=0.03, kd=0.3)  # three poles at -0.1, on a unit mass
    for _ in range(4):
        law = law.softened(0.4, np.pi / 8, 0)
        assert np.roots([1, *law.gains[::-1]]).real.max() < 0
    assert law.kp < 0.001
