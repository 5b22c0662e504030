"""Doublets on one command that grow until any of several outputs answers. Amplitudes are shares of its range."""

import math
from collections.abc import Sequence

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.learning.allowance import USUAL_PROBE, Allowance
from mf_controller.core.learning.dead_band import SUPERLINEAR
from mf_controller.core.learning.doublet import Doublet
from mf_controller.core.learning.movement import LISTENING, Movement
from mf_controller.core.signals.noise import NoiseMeter

HEARD, CLEAR = 12, 50  # noise deviations, peak to peak: a response, and one to measure the other outputs' against
_TINY, _SLIGHT = 0.001, 0.02  # pulses grow from the second on
_SHORTEST, _TELLING = 2, 8  # pulses: shorter than the second, they show only the actuators' lags
_FASTER, _RUSH, _THROUGH_DEAD_BAND = 3, 8, 1.47  # growth of the amplitude
_FREE_MASS, _MIDDLING, _SETTLED = (
    4,
    1.5,
    1.25,
)  # times as far for pulses twice as long: at most, usually, and for no use
_PLANNED_ROOM, _LEASHED_ROOM = 0.4, 0.7  # of the room that is left
_LEASH, _QUIET = 4, 0.15  # times the expected excursion, where a doublet is cut short; and of that, no movement yet
_ABOVE_WAVES = 2.5  # times a movement that no model explained
_FAR, _FAR_ROOM, _COASTING = 100, 0.05, 2  # a drift: in noise deviations or of the room, and times earlier responses
_REST = 4  # steps after a doublet
_FITTED, _MOST = 3, 40  # doublets


class Listener:
    """One output's side of the survey's probes."""

    def __init__(self, noise: NoiseMeter, allowance: Allowance) -> None:
        self.movement, self.allowance, self._noise = Movement(noise), allowance, noise
        self.held = self.drifting = False
        self.foreign = 0.0  # a movement that is not the probe's doing
        self.start = self.farthest = self.room = self._stirred = 0.0
        self.leash = math.inf

    @property
    def adrift(self) -> bool:
        return self.drifting and not self.held

    @property
    def loudness(self) -> float:
        movement = self.movement
        if movement.size <= max(movement.visible, _ABOVE_WAVES * self.foreign):
            return 0.0
        return movement.size / max(movement.noise, self.foreign / CLEAR, 1e-6 * movement.size)

    def begin(self) -> None:
        self.movement, self.leash, self.foreign = Movement(self._noise), math.inf, 0.0

    def hear(self, measured: float, distance: float) -> float:
        """Returns the share of its leash that it has used."""
        allowance = self.allowance
        self.movement.add(measured)
        self.room = min(allowance.room - distance, allowance.highest - measured, measured - allowance.lowest)
        self.farthest = max(self.farthest, abs(measured - self.start))
        return abs(measured - self.start) / self.leash

    def end_doublet(self) -> None:
        """Earlier probes have left it moving a little, so a drift must be plainer than on a single loop."""
        movement = self.movement
        movement.end_doublet()
        least = max(min(_FAR * movement.noise, _FAR_ROOM * self.allowance.room), _COASTING * self._stirred)
        self.drifting = self.drifting or (movement.wanders and abs(movement.level - (movement.origin or 0.0)) > least)
        if movement.size > movement.visible and not self.drifting:
            self._stirred = max(self._stirred, self.farthest)


class Ladder:
    """Once an output has answered clearly and in proportion, it rests until `go_on`.

    While an output is adrift it hurries, and rests at the first answer.
    """

    def __init__(self, listeners: Sequence[Listener], largest: float, target: float, patience: float) -> None:
        """`target` is in noise deviations, and `patience` is the longest pulse to try unanswered."""
        self.resting = self.exhausted = False
        self._listeners, self._largest, self._target, self._patience = listeners, largest, target, patience
        self._steps, self._doublets, self._boldness, self._least_pulse = 0, 0, 1.0, float(_TELLING)
        self._doublet: Doublet
        self._starts: list[int]
        self._start_afresh()

    @property
    def hurried(self) -> bool:
        return any(each.adrift for each in self._listeners)

    @property
    def amplitude(self) -> float:
        return abs(self._doublet.amplitude)

    @property
    def pulse(self) -> int:
        return self._doublet.pulse

    @property
    def loudness(self) -> Array:
        """Each output's last response, in noise deviations."""
        return np.array([each.loudness for each in self._listeners])

    @property
    def useful_steps(self) -> int:
        return self._steps - self._starts[-_FITTED:][0]

    def step(self, measured: Sequence[float], distances: Sequence[float]) -> float:
        self._steps += 1
        if self._steps == self._starts[-1] + 1:
            for listener, value in zip(self._listeners, measured, strict=True):
                listener.start, listener.farthest = value, 0.0
        strain = max(map(Listener.hear, self._listeners, measured, distances))
        if self._doublet.done and not self.resting:
            self._conclude_doublet()
            return 0.0
        return 0.0 if self.resting else self._doublet.step(strain, 0.0)

    def go_on(self) -> bool:
        """Nothing has answered yet. False where no larger probe is left to try."""
        amplitude, pulse, usual = self.amplitude, self.pulse, min(USUAL_PROBE, self._largest)
        patience = min(self._patience, 2 * _TELLING) if self.hurried else self._patience
        if self._doublets >= _MOST:
            return False
        if self.hurried and amplitude < usual and not self._cramped:
            self._begin(min(_RUSH * amplitude, usual), pulse)
        elif pulse < _TELLING or (
            amplitude >= _SLIGHT and pulse < min(2 * _TELLING * amplitude / USUAL_PROBE, patience)
        ):
            self._begin(amplitude, 2 * pulse)
        elif amplitude < usual and not self._cramped:
            self._begin(min(_FASTER * amplitude, usual), pulse)
        elif pulse < patience:
            self._begin(amplitude, 2 * pulse)
        elif amplitude < self._largest and not self._cramped and not self.hurried:
            self._begin(_THROUGH_DEAD_BAND * amplitude, _TELLING)
        else:
            return False
        return True

    def lengthen(self, pulse: float) -> bool:
        """Go on to pulses of at least that length, if that is still to do. Once only: they fit longer delays."""
        if self.pulse >= pulse or self._least_pulse > _TELLING:
            return False
        self._least_pulse, self._starts = pulse, self._starts[-1:]
        self._go_longer(self.loudness.max())
        return True

    def _go_longer(self, loudness: float) -> None:
        self._begin(self.amplitude * min(self._target / _MIDDLING / loudness, 1), 2 * self.pulse)

    def _start_afresh(self) -> None:
        self._starts, self._cramped = [self._steps], False
        self._last: tuple[float, int, Array] | None = None  # the amplitude, pulse and loudness before these
        amplitude, pulse = (_RUSH * _TINY, 2 * _SHORTEST) if self.hurried else (_TINY, _SHORTEST)
        for listener in self._listeners:
            listener.begin()
            listener.movement.begin_doublet(pulse)
        self._doublet = Doublet(min(amplitude, self._largest), pulse, 1.0, _QUIET, LISTENING, 0)

    def _conclude_doublet(self) -> None:
        self._doublets += 1
        if self._doublet.cut_after:  # power has come, or friction has let go: what came before shows another plant
            self._boldness *= 2
            self._start_afresh()
            return
        for listener in self._listeners:
            listener.end_doublet()
        loudness, last = self.loudness, self._last
        self._last = (self.amplitude, self.pulse, loudness)
        if loudness.max() <= HEARD * self.hurried:
            self.resting = self.exhausted = not self.go_on()
        elif self.hurried or self._doublets >= _MOST or not self._go_louder(loudness, last):
            self.resting = True

    def _go_louder(self, loudness: Array, last: tuple[float, int, Array] | None) -> bool:
        """False once the answer is clear and in proportion, or as clear as it can be made."""
        amplitude, pulse, loudest = self.amplitude, self.pulse, float(loudness.max())
        before = 0.0 if last is None else last[2][np.argmax(loudness)] * amplitude / last[0]  # at this amplitude
        repeated = bool(before) and last is not None and last[1] == pulse
        stuck = self._cramped or amplitude >= self._largest
        if pulse < self._least_pulse:
            self._go_longer(loudest)
        elif repeated and loudest > SUPERLINEAR * before and loudest > 2 * HEARD and not stuck:
            self._starts = self._starts[-1:]
            self._begin(_THROUGH_DEAD_BAND * amplitude, pulse)
        elif loudest >= self._target and (repeated or stuck or self._least_pulse > _TELLING):
            return False
        elif loudest < self._target and (stuck or amplitude >= USUAL_PROBE):
            if (self._cramped and loudest > HEARD) or (not repeated and 0 < loudest < _SETTLED * before):
                return False
            self._begin(amplitude, 2 * pulse)
        else:
            growth = min(max(_SETTLED * self._target / loudest, _THROUGH_DEAD_BAND), _FASTER)
            self._begin(min(growth * amplitude, max(USUAL_PROBE, _THROUGH_DEAD_BAND * amplitude)), pulse)
        return True

    def _begin(self, amplitude: float, pulse: int) -> None:
        """Start that doublet, made smaller where it would not fit some output's room."""
        wanted, longer = min(amplitude, self._largest), max(pulse / self.pulse, 1.0)
        amplitude, bounds = wanted, []
        for listener in self._listeners:
            movement = listener.movement
            seen = max(movement.size, movement.visible, listener.farthest * (movement.size > movement.visible))
            per_share = seen / self.amplitude * _FREE_MASS ** math.log2(longer)
            # With less room nothing could ever be learned; and a drift uses it up whatever the probe does.
            room = math.inf if listener.adrift else max(listener.room, 4 * movement.visible)
            amplitude = min(amplitude, _PLANNED_ROOM * room / (per_share + 1e-300))
            bounds.append((per_share, room))
        for listener, (per_share, room) in zip(self._listeners, bounds, strict=True):
            usual = max(self._target * listener.movement.noise, amplitude * per_share, listener.farthest * longer)
            leash = min(self._boldness * _LEASH * usual, max(_LEASHED_ROOM * room, 2 * listener.farthest * longer))
            listener.leash = leash if leash and not listener.adrift else math.inf
            listener.movement.begin_doublet(pulse)
        self._cramped, self.resting = amplitude < wanted, False
        self._starts.append(self._steps)
        self._doublet = Doublet(-math.copysign(amplitude, self._doublet.amplitude), pulse, 1.0, _QUIET, 0, _REST)
