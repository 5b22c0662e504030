"""What a law would have done on a twin with several measured states: on the recent work, on a step and under a load."""

import math
from dataclasses import replace

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.pid import Pid
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.control.state_feedback import StateFeedback
from mf_controller.core.lesson.aims import Aims
from mf_controller.core.lesson.rehearsal import EVERYDAY_LOAD, LOAD_WEIGHT, STEP_WEIGHT, WARM_UP, at_rest, by_itself
from mf_controller.core.states.simulator import StateSimulator
from mf_controller.core.states.twin import StateTwin
from mf_controller.core.twin.channels import COMMAND, REFERENCE
from mf_controller.core.twin.stretch import Stretch

_TEST_LENGTH = 30  # response times
_SHORTEST_TEST = 150  # rows
_LONGEST_TEST = 900
_OF_THE_RANGE = 0.4  # of the reference's range: the least step that is tested
_ROOMS = 2  # likewise
_ABOVE_NOISE = 30  # deviations, likewise
_OTHER_ACTUATORS = (2.0, 0.7)  # times as strong, with which the loop must still settle after a larger step
_LARGER_STEP = 2  # times the step test's
_KNOCKS = (0.7, 0.5, 0.35, 0.25, 0.18, 0.12)  # of the range, each for half a response time
_RECOVERED = 0.3  # of the largest error after one, that may be left in the end
_UNSETTLED = 0.1  # of that step, in the last quarter of the test


class StateRehearsal:
    weight = 1 + STEP_WEIGHT + LOAD_WEIGHT  # of all the logarithms in a cost

    def __init__(self, twin: StateTwin, work: Stretch, aims: Aims, response_time: float) -> None:
        assert work.others is not None
        self.twin = twin
        self.noise = twin.noise
        self._aims = aims
        self.limits = replace(by_itself(aims.limits, work), largest_move=aims.limits.largest_move * twin.stride)
        self._origins = np.median(work.others[1:], axis=1).tolist()
        self._work = StateSimulator(twin, work, min(WARM_UP, work.rows // 2), np.zeros(len(work.commands)))
        self.usual_command = float(np.median(work.own(COMMAND)))
        reference = work.own(REFERENCE)
        room = aims.probe_limits.room if aims.has_room else 0.0
        largest = float(np.abs(np.diff(reference)).max())
        self.step = max(largest, _OF_THE_RANGE * float(np.ptp(reference)), _ROOMS * room, _ABOVE_NOISE * self.noise)
        self._rows = int(np.clip(_TEST_LENGTH * response_time / twin.stride, _SHORTEST_TEST, _LONGEST_TEST))
        self._knock_rows = math.ceil(response_time / 2 / twin.stride)
        self._step_test = self._test(twin, self.step, 0.0)
        self._load_test = self._test(twin, 0.0, EVERYDAY_LOAD * aims.limits.span)

    def cost(self, law: PidLaw) -> float:
        """The logarithm of the error. Below the sensor's noise, an error matters ever less."""
        cost = math.log(self.error_at_work(law))
        for weight, test in ((STEP_WEIGHT, self._step_test), (LOAD_WEIGHT, self._load_test)):
            cost += weight * math.log(np.abs(self._run(test, law).errors).mean() + 1e-300)
        return cost if math.isfinite(cost) else math.inf

    def error_at_work(self, law: PidLaw) -> float:
        return float(np.abs(self.errors(law)).mean()) + self.noise / 2

    def errors(self, law: PidLaw) -> Array:
        """On the work, by row."""
        errors: Array = self._run(self._work, law).errors[self._work.begin :].copy()
        return errors

    def farthest_at_work(self, law: PidLaw) -> Array:
        """Of each signal, from its usual value."""
        signals = self._run(self._work, law).signals[:, self._work.begin :]
        farthest: Array = np.abs(signals - np.median(signals, axis=1, keepdims=True)).max(1)
        return farthest

    def on_a_step(self, law: PidLaw, share: float = 1.0) -> Array:
        """The error, the command's change and then each signal, by row. A small `share` of the step meets no limit."""
        test = self._run(self._step_test if share == 1 else self._test(self.twin, share * self.step, 0.0), law)
        found: Array = np.vstack([test.errors, test.commands - self.usual_command, test.signals]) / share
        return found

    def settles(self, law: PidLaw) -> bool:
        """After a larger step, with a stronger or a weaker actuator. A limit can topple what the margins hold."""
        step = _LARGER_STEP * (min(self.step, law.step_model.largest) if isinstance(law, StateFeedback) else self.step)
        for gain in _OTHER_ACTUATORS:
            errors = self._run(self._test(self.twin.times(gain), step, 0.0, 2 * self._rows), law).errors
            if not np.abs(errors[-len(errors) // 4 :]).max() < _UNSETTLED * step:
                return False
        return True

    def hardest_knock(self, law: PidLaw) -> float:
        """After which the error no longer grows under that law, as a share of the command's range."""
        return next((each for each in _KNOCKS if self.recovers(law, each, share=1.0)), 0.0)

    def recovers(self, law: PidLaw, knock: float, share: float = _RECOVERED) -> bool:
        """To that share of the largest error."""
        loads = np.zeros(self._rows)
        loads[: self._knock_rows] = knock * self._aims.limits.span
        errors = np.abs(self._run(self._test(self.twin, 0.0, loads, len(loads)), law).errors)
        return bool(errors[-len(errors) // 4 :].max() <= share * errors[: self._rows // 2].max() < math.inf)

    def _test(self, twin: StateTwin, step: float, load: float | Array, rows: int = 0) -> StateSimulator:
        rows = rows or self._rows
        stretch = at_rest(rows, 0.0, self.usual_command, 1, twin.stride)
        stretch.signals[REFERENCE, 2:] = step
        stretch = replace(stretch, others=np.zeros((1 + len(self._origins), rows)))
        return StateSimulator(twin, stretch, 1, np.full(rows, load))

    def _run(self, simulator: StateSimulator, law: PidLaw) -> StateSimulator:
        origins = self._origins if simulator is self._work else [0.0] * len(self._origins)
        pid = Pid(replace(self.limits, initial=self.usual_command), self._aims.rate_hz / self.twin.stride)
        pid.signals.take(origins)
        pid.move_origins(origins)
        pid.set_law(law.strided(self.twin.stride))
        pid.feedforward.take_terms_at_once()
        simulator.run(pid)
        return simulator
