"""One loop whose sensor and actuator a test can tamper with."""

from collections import deque
from functools import cache

import numpy as np

from benchmarks.plants import PLANTS
from benchmarks.trial import PRACTICE
from mf_controller import Controller
from support.loops import TOLD, tuned


@cache
def _learned(name):
    return tuned(name)[0].export_state()


class Bench:
    def __init__(self, plant, parameters=None, report=None, seed=0):
        """`report` is how the applied command is told: by how many steps `late`, on `every` n-th, with `rounding`."""
        self.plant = PLANTS[plant] if isinstance(plant, str) else plant
        self.controller = Controller({**TOLD, **(parameters or {})})
        self.output = self.applied = 0.0
        self._advance, self._random, self._report = self.plant.start(1), np.random.default_rng(seed), report
        self._history, self.steps, self._told = deque([0.0] * 10, maxlen=10), 0, 0.0

    @classmethod
    def taught(cls, name, parameters=None, report=None):
        """At rest, with what the controller learns on that plant."""
        bench = cls(name, parameters, report)
        bench.controller.restore_state(_learned(name))
        bench.run(bench.plant.centre, 500)
        bench.controller.take_events()
        return bench

    def practise(self, levels=PRACTICE):
        for level in levels:
            self.run(self.plant.centre + level * self.plant.reach, self.plant.hold)

    def run(self, reference, steps, sense=None, act=None, moves=True, told=False):
        """The true errors and the commands. `sense` and `act` take the step and the true value."""
        errors, commands, report = [], [], self._report
        for step, wanted in enumerate(np.broadcast_to(reference, steps)):
            measured = self.output + self.plant.noise * self._random.standard_normal()
            if report is not None and self.steps % report.get("every", 1) == 0:
                rounding = report.get("rounding", 1e-12)
                self._told = round(self._history[report.get("late", 0)] / rounding) * rounding
            applied = self.applied if told else None if report is None else self._told
            (command,) = self.controller.step(sense(step, measured) if sense else measured, wanted, applied=applied)
            self.applied = float(act(step, command) if act else command)
            self._history.appendleft(self.applied)
            self.steps += 1
            errors.append(wanted - self.output)
            commands.append(command)
            if moves:
                self.output = float(self._advance(np.array([self.applied]))[0])
        return np.array(errors), np.array(commands)
