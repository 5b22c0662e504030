"""What a law would have done: on the robot's recent work, and in step tests for what that work may not have held."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.pid import Pid
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.lesson.aims import Aims
from mf_controller.core.lesson.plausible import Plausible
from mf_controller.core.lesson.simulator import Simulator
from mf_controller.core.settings.resolved import Limits
from mf_controller.core.twin.channels import COMMAND, FEEDFORWARD, FRESH, HELD, READING, REFERENCE, SIGNALS
from mf_controller.core.twin.estimator import Estimator
from mf_controller.core.twin.model import Twin
from mf_controller.core.twin.stretch import Stretch

WARM_UP = 40  # rows in which the estimator and the law's filters fill
_TEST_LENGTH = 16  # response times for each of a step test's two parts
_SHORTEST_TEST = 100  # rows of a part, so that the noise averages out
_LONGEST_TEST = 900  # rows of a part, which bounds a lesson's time
EVERYDAY_LOAD = 0.05  # of the command's range: beyond most friction, and far from the limits
_STEP = 0.25  # of the command's range: what the step test's step asks of a gain of 1 / |P| at the crossover
_SMALLER_STEPS = (1 / 8, 1 / 3)  # of that step: a servo's rate limit hardly shows in the one, and partly in the other
_LARGER_STEP = 2  # times the largest so far: the next may be longer, and a slow servo brakes late
_OVERSHOOT = 0.2  # of those steps: not much more, and the supervisor would end the law's trial
_A_STEP = 0.05  # of the reference's range, in one row
_OF_THE_RANGE = 0.4  # of the reference's range: the least step, as the work has moves of that size
_OF_THE_ROOM = 0.6  # of the room, likewise: the user has allowed such moves
_INSIDE = 0.15  # of the range: a step test starts that far from a limit, or it could only go one way
STEP_WEIGHT = 0.1  # of the step step test's error beside the work's, as logarithms: small, so that the work decides
LOAD_WEIGHT = 0.25  # of the load step test's: larger, as the work may not have met a load yet
_STRONGER = 0.92  # of the gain margin: with that actuator the loop must still settle, rate limit and friction included
_SLOWER = 1.25  # and with its servo that much slower: a swing behind a rate limit starts on little more than chance
_JOLT = 2.5  # times the usual load: an actuator that doubles also doubles the command that held the robot
_STEP_BACK = 0.3  # of that step test's step. A small step is let in faster than a large one, and may do more harm.
_MOST_MARGIN = 3  # that the step test asks for: a peak near 1 would call for one without bound
_STRONGER_WEIGHT = 0.25  # of its step beside the usual one, in shaping steps: enough to shun a lasting swing
_UNSETTLED_OUTPUT = 0.08  # of the step: a swing that means it has not, as friction's hunting is smaller
_UNSETTLED_COMMAND = 0.12  # of the command's range, likewise: a heavy robot's output hides a swing
_ANSWER = 2  # response times after a step, in which the command's moves are the step's doing
_ALIKE_IN_NOISE = 2  # deviations
_OVERDUE = 2  # times a sensor's usual interval
_CHATTER = 1.2  # times the jitter allowed, that noise, vibration and the law's own chatter may move the command
_BUSIEST = 1.75  # likewise with the steps too, which move any command
_ALWAYS_QUIET = 0.01  # of the range: the least jitter that this counts from, or no step could be made


class Rehearsal:
    def __init__(self, plausible: Plausible, work: Stretch, aims: Aims, foresight: int) -> None:
        """`foresight` is the steps of the reference that are known."""
        twin = plausible.twin
        limits = aims.limits
        stride = work.stride
        self._aims = aims
        self._stride = stride
        self.noise = plausible.noise
        self._foresight = foresight // stride
        self.rows = work.rows
        self.work_weight = 1.0  # of its error beside the step tests'
        self._limits = replace(by_itself(limits, work), largest_move=limits.largest_move * stride)
        estimator = Estimator(twin, plausible.conditions.interval)
        response_time = 1 / (plausible.crossover * stride)
        self._work = Simulator(twin, estimator, work, min(WARM_UP, work.rows // 2), None)
        rate_lag = None if aims.rate is None else max(aims.rate.lag + plausible.age, 0.0) / stride
        self._work.measure_the_rate(work, rate_lag)
        extent = float(np.ptp(work.own(REFERENCE)))
        changes = np.abs(np.diff(work.signals[REFERENCE]))
        steps = changes[self._work.begin - 1 :] > _A_STEP * extent
        answer_rows = math.ceil(_ANSWER * response_time + twin.delay)
        self._has_steps = bool(steps.any())
        self._unstalled = ~_within(_stalls(work, plausible.conditions.interval)[self._work.begin :], answer_rows)
        calm = self._unstalled & ~_within(steps, answer_rows)
        self._calm = calm / max(int(calm.sum()), 1)

        self._part = part = int(np.clip(_TEST_LENGTH * response_time, _SHORTEST_TEST, _LONGEST_TEST))
        inside = _INSIDE * limits.span
        usual = float(np.median(work.own(COMMAND)[-part:]))
        command = min(max(usual, limits.low + inside), limits.high - inside)
        load = math.copysign(EVERYDAY_LOAD * limits.span, limits.low + limits.high - 2 * command)  # off the nearer end
        answer = abs(plausible.response(np.array([plausible.crossover]))[0])
        room = aims.probe_limits.room if aims.has_room else 0.0
        step = max(_STEP * limits.span * answer, _OF_THE_RANGE * extent, _OF_THE_ROOM * room)
        self._largest_step = max(step, extent)

        def step_test(
            on: Twin, rows: int, size: float, loads: Array, back: float = 0.0, held: float = command
        ) -> Simulator:
            stretch = at_rest(rows, float(work.own(READING)[-1]), held, plausible.conditions.interval, stride)
            stretch.signals[REFERENCE, 2:] += math.copysign(size, load * twin.mobility)
            stretch.signals[REFERENCE, rows // 3 :] -= back * math.copysign(size, load * twin.mobility)
            simulator = Simulator(on, estimator, stretch, 1, loads)
            simulator.measure_the_rate(stretch, rate_lag)
            return simulator

        self._step_test = step_test(twin, 2 * part, step, np.repeat([0.0, load], part))
        self._stepping = step_test(twin, part, step, np.zeros(part))
        self._step = step
        self._step_of = lambda size: step_test(twin, part, size, np.zeros(part))
        # Behind a slow servo, a model that suits the step test's large step may let one of another size overshoot.
        others = [*(share * step for share in _SMALLER_STEPS), _LARGER_STEP * self._largest_step]
        self._other_steps = [self.on_a_step_of(size) for size in others if twin.ramp_time]
        gain = _STRONGER * min(aims.peak_sensitivity / (aims.peak_sensitivity - 1), _MOST_MARGIN)
        # The gain may rise ahead of the servo and the dead band, as with a supply's voltage. In commands, both shrink.
        ramp_time = max(gain * twin.ramp_time, _SLOWER * plausible.slowest_servo.ramp_time)
        slow = twin._replace(ramp_time=ramp_time)
        # Behind a rate limit, a step that does not quite saturate can start a swing that a larger one does not.
        sizes = [self._largest_step, self._largest_step / 2][
            : 1 + bool(twin.ramp_time or limits.largest_move < math.inf)
        ]
        self._stronger = [
            step_test(slow, 2 * part, size, np.full(2 * part, -_JOLT * load), _STEP_BACK) for size in sizes
        ]
        if twin.dead_band:  # its inverse is then too wide, which shows only where the command rests inside it
            narrow = twin._replace(dead_band=twin.dead_band / gain)
            self._stronger.append(step_test(narrow, 2 * part, step / 2, np.zeros(2 * part), 1.0, twin.neutral))
        for each in self._stronger:
            each.body.gain = gain
        self._load = abs(load) / max(twin.slope(each) for each in (limits.low, limits.high))
        self._shares: list[float] = []

    @property
    def weight(self) -> float:
        """Of all the logarithms in a cost."""
        return self.work_weight + STEP_WEIGHT + LOAD_WEIGHT

    def cost(self, law: PidLaw) -> float:
        """The logarithm of the error. Below the sensor's noise, an error matters ever less."""
        work = self._run(self._work, law)
        step_test = self._run(self._step_test, law)
        part = self._part
        step = self._size(step_test, 1, part)
        load = self._size(step_test, part, 2 * part)
        if self._aims.costs is None:  # the integral must gather the whole load, also after the step test has ended
            load = max(load, self._load / (abs(law.ki) + 1e-9 * abs(law.kp) + 1e-300) / part / self._stride)
        cost = STEP_WEIGHT * math.log(step) + LOAD_WEIGHT * math.log(load)
        cost += self.work_weight * math.log(
            self._size(work, work.begin, len(work.errors)) + self.noise * (self._aims.costs is None)
        )
        return cost if math.isfinite(cost) else math.inf

    def error_at_work(self, law: PidLaw) -> float:
        """Errors within the sensor's noise are alike."""
        work = self._run(self._work, law)
        return self._size(work, work.begin, len(work.errors)) + _ALIKE_IN_NOISE * self.noise * (
            self._aims.costs is None
        )

    def chatter(self) -> float:
        """How much the last law whose cost was asked for moved the command, over what is allowed."""
        commands = self._work.commands[self._work.begin - 1 :]
        aims = self._aims
        moves = np.abs(commands[1:] - commands[:-1]) / self._stride
        busiest = _BUSIEST * max(aims.jitter, _ALWAYS_QUIET * aims.limits.span)
        return float(max(moves @ self._calm / (_CHATTER * aims.jitter), moves @ self._unstalled / len(moves) / busiest))

    def unrest(self, law: PidLaw) -> float:
        """Above 1 where a large step leaves a much stronger actuator swinging, or another overshoots."""
        overshoots = [self._overshoot(errors(law)) / _OVERSHOOT for errors in self._other_steps]
        return max(*(self._unrest(self._run(simulator, law)) for simulator in self._stronger), *overshoots, 0.0)

    def _overshoot(self, errors: Array) -> float:
        return float(np.nan_to_num((-np.sign(errors[1]) * errors).max() / self._step, nan=1e6))

    def _unrest(self, simulator: Simulator) -> float:
        late = slice(-self._part * 3 // 4, None)
        errors = simulator.errors[late]
        swing = min(np.ptp(errors), np.abs(np.diff(errors)).sum() - abs(errors[-1] - errors[0]))  # a creep is none
        shares = swing / self._largest_step, np.ptp(simulator.commands[late]) / self._limits.span
        unrest = max(share / most for share, most in zip(shares, (_UNSETTLED_OUTPUT, _UNSETTLED_COMMAND), strict=True))
        return float(unrest) if unrest < math.inf else 1e6

    def errors(self, law: PidLaw) -> Array:
        """On the work, by row."""
        errors: Array = self._run(self._work, law).errors[self._work.begin :].copy()
        return errors

    def errors_on_steps(self, law: PidLaw) -> Array:
        """In the step tests' steps, and on the work where it has any."""
        found = [
            self._run(simulator, law).errors[simulator.begin :] for simulator in (self._stepping, self._stronger[0])
        ]
        found += [self.errors(law)] if self._has_steps else []
        if not self._shares:  # set once, or the errors would not be linear in the law
            usual = np.abs(found[0]).sum()
            self._shares = [1.0, _STRONGER_WEIGHT, usual / STEP_WEIGHT / (np.abs(found[-1]).sum() + 1e-300)]
        found = [share * errors for share, errors in zip(self._shares, found, strict=False)]
        return np.concatenate(found + [errors(law) for errors in self._other_steps[:1]])

    def on_a_step_of(self, size: float) -> Callable[[PidLaw], Array]:
        """A law's errors there, scaled to the step test's own step."""
        simulator = self._step_of(size)
        return lambda law: self._run(simulator, law).errors[simulator.begin :] * (self._step / size)

    def _run(self, simulator: Simulator, law: PidLaw) -> Simulator:
        pid = Pid(self._limits, self._aims.rate_hz / self._stride)
        pid.set_law(law.strided(self._stride))
        pid.feedforward.take_terms_at_once()
        simulator.run(pid, self._foresight * (simulator is self._work))
        return simulator

    def _size(self, simulator: Simulator, begin: int, end: int) -> float:
        """The mean absolute error; or the root of the mean of E' Q E + mu' R mu."""
        errors = simulator.errors[begin:end]
        if self._aims.costs is None:
            return float(np.abs(errors).sum()) / len(errors) + 1e-300
        q, r = self._aims.costs
        slopes = np.diff(errors, prepend=errors[0]) / self._stride
        window = np.array([errors, errors - slopes, errors - 2 * slopes])
        moves = np.diff(simulator.commands[begin:end]) / self._stride
        return math.sqrt(float(((q @ window) * window).sum() + r * moves @ moves) / len(errors)) + 1e-300


def _within(events: Array, rows: int) -> Array:
    """True at each event, and for that many rows from it."""
    marked: Array = np.convolve(events, np.ones(rows))[: len(events)] > 0
    return marked


def _stalls(work: Stretch, interval: int) -> Array:
    """True where a sample is overdue. A rehearsed law meets the next one as a jump, which the real one did not."""
    return ~_within(work.fresh, _OVERDUE * interval + 1)


def by_itself(limits: Limits, work: Stretch) -> Limits:
    """An effort reaches its bounds only with the others' help, which a step cannot count on."""
    if not limits.scale:
        return limits
    held = work.own(HELD)
    half = limits.scale / 2
    low = min(limits.initial - half, held.min() - _INSIDE * limits.scale)
    high = max(limits.initial + half, held.max() + _INSIDE * limits.scale)
    return replace(limits, low=max(limits.low, float(low)), high=min(limits.high, float(high)))


def at_rest(rows: int, output: float, command: float, interval: int, stride: int) -> Stretch:
    """A made-up stretch in which nothing happens."""
    signals = np.zeros((SIGNALS, rows))
    signals[[READING, REFERENCE]] = output
    signals[[COMMAND, HELD]] = command
    signals[FRESH, ::interval] = 1
    return Stretch(signals, stride)


def excursion(twin: Twin, law: PidLaw, probe: Array, output: float, command: float, aims: Aims) -> float:
    """How far that probe, one value a row, takes the twin from rest."""
    stride = int(twin.stride)
    stretch = at_rest(len(probe) * 5 // 4 + int(twin.delay) + 2, output, command, 1, stride)
    stretch.signals[FEEDFORWARD, 1 : len(probe) + 1] = probe
    simulator = Simulator(twin, Estimator(twin, 1), stretch, 1, np.zeros(stretch.rows))
    pid = Pid(replace(aims.limits, largest_move=aims.limits.largest_move * stride), aims.rate_hz / stride)
    pid.set_law(law.strided(stride))
    simulator.run(pid, 0)
    return float(np.nan_to_num(np.abs(simulator.errors).max(), nan=math.inf))
