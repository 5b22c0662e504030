"""The balancer example in process, with its sensors open to a test's meddling."""

import copy
from functools import cache

import numpy as np

from mf_controller import Controller
from mf_controller.simulation.runner import Simulation
from mf_controller.simulation.scenarios import SCENARIOS

OWNER = dict(SCENARIOS["balancer"].parameters)


class Ride:
    def __init__(self, parameters=None, seed=0):
        self.controller = Controller({**OWNER, **(parameters or {})})
        self.simulation = Simulation(SCENARIOS["balancer"], 0.0005, seed)
        self.rows = []  # the reference, the position, its rate, the pitch, its rate and the command

    def run(self, steps, reference=None, sense=lambda signals: signals, act=lambda command: command):
        """The errors, the tilts and the commands. `sense` may change the auxiliary signals."""
        simulation = self.simulation
        for _ in range(steps):
            wanted = simulation.reference[0] if reference is None else reference
            signals = sense(simulation.auxiliary.copy())
            command = self.controller.step(simulation.measured, wanted, velocity=simulation.velocity, auxiliary=signals)
            self.rows.append((wanted, *simulation.measured, *simulation.velocity, *simulation.auxiliary, *command))
            simulation.advance(act(command))
        wanted, position, _, pitch, _, commands = np.array(self.rows[-steps:]).T
        return wanted - position, pitch, commands

    def said(self, *kinds):
        return [each.message for each in self.controller.take_events() if not kinds or each.kind in kinds]


@cache
def _taught():
    ride = Ride()
    ride.run(3500)
    return ride.controller.export_state(), ride.simulation


def taught_state():
    return copy.deepcopy(_taught()[0])


def taught(parameters=None):
    """Restarted from its saved state, at rest at the origin."""
    ride = Ride(parameters)
    ride.controller.restore_state(taught_state())
    ride.run(300, reference=0.0)
    ride.said()
    return ride
