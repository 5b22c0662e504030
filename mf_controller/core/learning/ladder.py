"""Doublets on one command that grow until any of several outputs answers. Amplitudes are shares of its range."""

import math
from collections.abc import Sequence

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.learning.allowance import Allowance
from mf_controller.core.learning.doublet import Doublet
from mf_controller.core.learning.movement import LISTENING, Movement
from mf_controller.core.signals.noise import NoiseMeter

_TINY, _SLIGHT, _USUAL = 0.001, 0.02, 0.08  # pulses grow from the second on; beyond the third is for dead bands
_SHORTEST, _TELLING, _PATIENCE = 2, 8, 64  # pulses: shorter than the second, they show only the actuators' lags
_FASTER, _RUSH, _THROUGH_DEAD_BAND = 3, 8, 1.47  # growth of the amplitude
_FREE_MASS = 4  # times as far for pulses twice as long
_MIDDLING = 1.5  # likewise for a lag, which is what a new amplitude is set for
_CLEAR = 50  # noise deviations, peak to peak: the other outputs' shares are measured against this response
_SUPERLINEAR = 1.4  # times the amplitude's own growth: a dead band is not yet behind us
_PLANNED_ROOM, _LEASHED_ROOM = 0.5, 0.7  # of the room that is left
_LEASH = 4  # times the expected excursion, where a doublet is cut short
_ABOVE_WAVES = 2.5  # times a movement that no model explained
_FAR, _FAR_ROOM = 100, 0.1  # noise deviations, or of the room: a drift that cannot wait
_QUIET = 0.15  # of the leash: no movement yet
_REST = 4  # steps after a doublet
_FITTED = 3  # doublets


class Listener:
    """One output's side of a probe."""

    def __init__(self, noise: NoiseMeter, allowance: Allowance, is_open: bool) -> None:
        self.movement, self.allowance, self.is_open = Movement(noise), allowance, is_open
        self.foreign = 0.0  # a movement that is not the probe's doing
        self.drifting = False
        self.start = self.farthest = self.room = 0.0
        self.leash = math.inf

    @property
    def loudness(self) -> float:
        movement = self.movement
        if movement.size <= max(movement.visible, _ABOVE_WAVES * self.foreign):
            return 0.0
        return movement.size / max(movement.noise, self.foreign / _CLEAR, 1e-6 * movement.size)

    def is_adrift(self) -> bool:
        """Other commands' probes have left it moving a little, so this asks for more than a single loop does."""
        movement = self.movement
        far = abs(movement.level - (movement.origin or 0.0)) > min(
            _FAR * movement.noise, _FAR_ROOM * self.allowance.room
        )
        return self.is_open and movement.wanders and far

    def hear(self, measured: float, distance: float) -> float:
        """Returns the share of its leash that it has used."""
        allowance = self.allowance
        self.movement.add(measured)
        self.room = min(allowance.room - distance, allowance.highest - measured, measured - allowance.lowest)
        self.farthest = max(self.farthest, abs(measured - self.start))
        return abs(measured - self.start) / self.leash


class Ladder:
    """Once an output has answered clearly and in proportion, it rests until `go_on`."""

    def __init__(self, listeners: Sequence[Listener], largest: float, louder: float, hurried: bool) -> None:
        self.resting = self.exhausted = False
        self._listeners, self._largest, self._target, self._hurried = listeners, largest, louder * _CLEAR, hurried
        self._steps, self._boldness, self._least_pulse = 0, 1.0, float(_TELLING)
        self._doublet: Doublet
        self._starts: list[int]
        self._start_afresh()

    @property
    def amplitude(self) -> float:
        return abs(self._doublet.amplitude)

    @property
    def bandwidth(self) -> float:
        return math.pi / (2 * self._doublet.pulse)

    @property
    def loudness(self) -> Array:
        """Each output's last response, in noise deviations."""
        return np.array([each.loudness for each in self._listeners])

    @property
    def useful_steps(self) -> int:
        return self._steps - self._starts[-_FITTED:][0]

    @property
    def drifting(self) -> set[int]:
        return {output for output, each in enumerate(self._listeners) if each.drifting}

    def discount(self, output: int) -> None:
        listener = self._listeners[output]
        listener.foreign = listener.movement.size

    def cause_to_stop(self, measured: Sequence[float]) -> str | None:
        for index, (listener, value) in enumerate(zip(self._listeners, measured, strict=True)):
            allowance = listener.allowance
            if not allowance.lowest <= value <= allowance.highest:
                return f"output {index} ({value:.4g}) left the band {allowance.lowest:g} to {allowance.highest:g}"
        return None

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
        amplitude, pulse = self.amplitude, self._doublet.pulse
        usual, allowance = min(_USUAL, self._largest), self._listeners[0].allowance
        if self._steps > allowance.timeout * allowance.rate_hz:
            return False
        if self._hurried and amplitude < usual:
            self._begin(min(_RUSH * amplitude, usual), pulse)
        elif pulse < _TELLING or (amplitude >= _SLIGHT and pulse < min(2 * _TELLING * amplitude / _USUAL, _PATIENCE)):
            self._begin(amplitude, 2 * pulse)
        elif amplitude < usual and not self._cramped:
            self._begin(min(_FASTER * amplitude, usual), pulse)
        elif pulse < _PATIENCE or (amplitude >= self._largest and pulse < self._longest):
            self._begin(amplitude, 2 * pulse)
        elif amplitude < self._largest and not self._cramped:
            self._begin(_THROUGH_DEAD_BAND * amplitude, _TELLING)
        else:
            return False
        return True

    def lengthen(self, pulse: float) -> bool:
        """Go on to pulses of at least that length, if that is still to do. Once only: they fit longer delays."""
        if self._doublet.pulse >= min(pulse, self._longest) or self._hurried or self._least_pulse > _TELLING:
            return False
        self._least_pulse = min(pulse, self._longest)
        self._starts = self._starts[-1:]
        self._go_longer(self.loudness.max())
        return True

    def _go_longer(self, loudness: float) -> None:
        self._begin(self.amplitude * min(self._target / _MIDDLING / loudness, 1), 2 * self._doublet.pulse)

    @property
    def _longest(self) -> float:
        allowance = self._listeners[0].allowance
        return allowance.timeout * allowance.rate_hz / 32  # with which the whole climb fits into the timeout

    def _start_afresh(self) -> None:
        self._starts, self._cramped = [self._steps], False
        self._weaker: tuple[float, Array] | None = None
        for listener in self._listeners:
            listener.movement.forget()
            listener.movement.begin_doublet(_SHORTEST)
            listener.leash = math.inf
        self._doublet = Doublet(min(_TINY, self._largest), _SHORTEST, 1.0, _QUIET, LISTENING, 0)

    def _conclude_doublet(self) -> None:
        if self._doublet.cut_after:  # power has come, or friction has let go: what came before shows another plant
            self._boldness *= 2
            self._start_afresh()
            return
        for listener in self._listeners:
            listener.movement.end_doublet()
            listener.drifting = listener.drifting or listener.is_adrift()
            self._hurried = self._hurried or listener.drifting
        loudness, amplitude, pulse = self.loudness, self.amplitude, self._doublet.pulse
        loudest, weaker = int(np.argmax(loudness)), self._weaker
        self._weaker = None
        if not loudness[loudest]:
            self.resting = self.exhausted = not self.go_on()
        elif pulse < self._least_pulse and not self._hurried:
            self._go_longer(loudness[loudest])
        elif self._cramped or amplitude >= self._largest:
            if loudness[loudest] < self._target and not self._cramped and pulse < self._longest:
                self._begin(amplitude, 2 * pulse)
            else:
                self.resting = self.exhausted = True
        elif weaker and loudness[loudest] > _SUPERLINEAR * weaker[1][loudest] * amplitude / weaker[0]:
            self._starts, self._weaker = self._starts[-1:], (amplitude, loudness)
            self._begin(_THROUGH_DEAD_BAND * amplitude, pulse)
        elif loudness[loudest] >= self._target and (weaker or self._hurried or self._least_pulse > _TELLING):
            self.resting = True
        elif amplitude >= _USUAL and loudness[loudest] < self._target:
            self._begin(amplitude, 2 * pulse)
        else:
            self._weaker = (amplitude, loudness)
            growth = min(max(self._target / loudness[loudest] * 1.2, _THROUGH_DEAD_BAND), _FASTER)
            self._begin(min(growth * amplitude, max(_USUAL, _THROUGH_DEAD_BAND * amplitude)), pulse)

    def _begin(self, amplitude: float, pulse: int) -> None:
        """Start that doublet, made smaller where it would not fit some output's room."""
        last, wanted = self._doublet, min(amplitude, self._largest)
        longer = max(pulse / last.pulse, 1.0)
        amplitude, reaches = wanted, []
        for listener in self._listeners:
            movement = listener.movement
            per_share = max(movement.size, movement.visible) / self.amplitude * _FREE_MASS ** math.log2(longer)
            room = max(listener.room, 4 * movement.visible)  # with less, nothing could ever be learned
            amplitude = min(amplitude, _PLANNED_ROOM * room / (per_share + 1e-300))
            reaches.append((per_share, room))
        for listener, (per_share, room) in zip(self._listeners, reaches, strict=True):
            usual = max(self._target * listener.movement.noise, amplitude * per_share, listener.farthest * longer)
            leash = min(self._boldness * _LEASH * usual, max(_LEASHED_ROOM * room, 2 * listener.farthest * longer))
            listener.leash = leash if leash and not self._hurried else math.inf
            listener.movement.begin_doublet(pulse)
        self._cramped, self.resting = amplitude < wanted, False
        self._starts.append(self._steps)
        self._doublet = Doublet(-math.copysign(amplitude, last.amplitude), pulse, 1.0, _QUIET, 0, _REST)
