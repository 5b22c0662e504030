import numpy as np
import pytest

from mf_controller import Controller
from mf_controller.simulation.runner import Simulation, run
from mf_controller.simulation.scenarios import SCENARIOS
from support.loops import gains


def learned(name):
    simulation, controller = Simulation(SCENARIOS[name], noise=0.002), Controller(SCENARIOS[name].parameters)
    return simulation, controller, run(simulation, controller)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "signs"), [("coupled", [1, -1]), pytest.param("vehicle", [1, 1, 1], marks=pytest.mark.slow)]
)
def test_every_axis_learns_to_track(name, signs):
    simulation, controller, result = learned(name)
    assert [np.sign(axis.kp) for axis in controller.status] == signs
    assert not [event for event in result.events if event.kind in ("guard", "fault")]
    assert np.median(np.abs(result.error[simulation.scenario.settle_steps :]), axis=0).max() < 0.01


@pytest.mark.slow
def test_a_vehicle_does_not_set_off_until_every_axis_is_closed():
    *_, result = learned("vehicle")
    closed = max(next(e.step for e in result.events if (e.axis, e.kind) == (axis, "gains")) for axis in range(3))
    assert np.abs(result.measured[:closed, 0]).max() < 0.25
    assert np.abs(result.measured[:closed, 2]).max() < 0.5


@pytest.mark.parametrize("strength", [5.0, pytest.param(0.0, marks=pytest.mark.slow)])
@pytest.mark.slow
def test_a_fault_in_one_axis_is_not_blamed_on_the_other(strength):
    simulation, controller, _ = learned("coupled")
    for step in range(3000):
        if step == 600:
            faulty = gains(controller, 0)
            controller.take_events()
        command = controller.step(simulation.measured, [0.2, -0.1])
        simulation.advance(command * [strength if step >= 600 else 1, 1])
    assert {event.axis for event in controller.take_events() if event.kind in ("guard", "fault")} <= {0}
    assert simulation.measured[1] == pytest.approx(-0.1, abs=0.01)
    assert strength == 0 or gains(controller, 0)[0] < faulty[0] / 2


def test_an_axis_that_fails_commissioning_does_not_stop_the_next():
    simulation = Simulation(SCENARIOS["coupled"], noise=0.002)
    controller = Controller({**simulation.scenario.parameters, "commissioning.timeout": 20, "command.safe": [0.1, 0]})
    for _ in range(2500):
        command = controller.step(simulation.measured, [0.0, 0.2])
        simulation.advance(command * [0, 1])
    assert [axis.phase for axis in controller.status] == ["failed", "tracking"]
    assert command[0] == 0.1
    assert simulation.measured[1] == pytest.approx(0.2, abs=0.02)
