"""Puts each step of the paper's actor on trial, and takes back those that do harm.

It has the watches of `safety/supervisor.py`, and its ways back, for a full Omega in place of one axis's law.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.paper.loops import Loops
from mf_controller.core.safety.excursions import Excursions
from mf_controller.core.safety.guard import BACK_OFF, EXHAUSTED, MOST_BACK_OFFS, Alarm, Guard
from mf_controller.core.safety.notes import NEWS, Notes
from mf_controller.core.safety.supervisor import QUICK
from mf_controller.core.settings.resolved import Settings

_REMEMBERED = 32  # proven actors, so that memory stays flat
_LEAST_BOLDNESS = 0.25  # of the step's bounds, after trials that failed
_MARGIN = 0.6  # of the gain with which the loop swung, that later actors may have at that frequency
_HALVINGS = 4  # of a step that goes beyond a bound, before it is dropped
_LEASH = 0.7  # of the room, at which a probe ends
_PROBE_SWING = 6  # amplitudes, times the root of its steps, that a swing of the probe's own can span
_MEAN_SIZE = math.sqrt(2 / math.pi)  # of white noise, in deviations


class ActorSupervisor:
    def __init__(
        self,
        loops: Loops,
        settings: Settings,
        fly: Callable[[Array], None],
        upset: Callable[[Alarm | None, bool], None],
    ) -> None:
        """`fly` is given each new live actor.

        `upset` is called once it has stepped in: with the alarm if any, and whether the plant seems to have changed.
        """
        self.settings, self._loops, self._fly, self._upset = settings, loops, fly, upset
        self._references = [0.0] * settings.outputs
        self.failed, self.probe = False, 0.0  # the latter is the amplitude that plays, as a share of the range

    def give(self, omega: Array) -> None:
        self.given, self._proven = omega, deque([omega], _REMEMBERED)
        self.uncut: Array | None = None  # where the live actor is what cuts have left of this
        self.failed, self.boldness, self._cuts = False, 1.0, 0
        self._condemned: list[tuple[int, float, float]] = []  # an output, a frequency, and the gain that swung
        self.guards = [Guard(response_time) for response_time in self._loops.start_from(omega)]
        self._excursions = [Excursions() for _ in self.guards]
        for guard, excursions in zip(self.guards, self._excursions, strict=True):
            excursions.set_pace(guard.response_time)
        self._rooms, self._calm = self.settings.each("learning.room", math.inf), [0.0] * len(self.guards)
        self._take(omega)

    def configure(self, settings: Settings) -> None:
        self.settings, self._rooms = settings, settings.each("learning.room", math.inf)

    def restore(self, omega: Array, proven: Array) -> None:
        """Nothing is proven by a restart."""
        self.try_again()
        if not np.array_equal(proven, self.given):
            self._proven.append(proven)
        self._take(self.proven if np.array_equal(omega, proven) else omega)

    def try_again(self) -> None:
        self.give(self.given)

    @property
    def proven(self) -> Array:
        return self._proven[-1]

    @property
    def on_trial(self) -> bool:
        return self.live is not self.proven

    @property
    def _has_learned(self) -> bool:
        return self.live is not self.given and self.uncut is None

    def prove(self) -> None:
        self._calm = [each.usual for each in self._excursions]  # a swing must not pass for what is usual
        if self.on_trial:
            self._proven.append(self.live)
            self.uncut, self._cuts = None, 0

    def try_out(self, omega: Array) -> None:
        """As much of that step as keeps the jitter, and stays clear of gains that have swung."""
        for _ in range(_HALVINGS):
            if (self._excess(omega) <= np.maximum(self._excess(self.live), 1)).all():
                return self._take(omega)
            omega = (omega + self.live) / 2

    def end_trial(self) -> None:
        self._take(self.proven)

    def roll_back(self) -> bool:
        if not self.on_trial and self.live is self.given:
            return False
        if not self.on_trial:
            self._proven.pop()
            self._proven = self._proven or deque([self.given], _REMEMBERED)
        self.uncut, self._cuts = None, 0
        self._take(self.proven)
        return True

    def let_in(self, probe: float) -> None:
        """Its swings would pass for the first signs of an oscillation."""
        ended, self.probe = self.probe and not probe, probe
        for guard in self.guards:
            if ended:
                guard.restart()
            guard.set_alert(not probe and self._has_learned)

    def allows_twice_the_probe(self) -> bool:
        """If so, the output may go twice as far."""
        if any(2 * each.usual > self._leash(output) for output, each in enumerate(self._excursions)):
            return False
        for each in self._excursions:
            each.usual *= 2
        return True

    def look_afresh(self) -> None:
        for guard, excursions in zip(self.guards, self._excursions, strict=True):
            guard.restart()
            excursions.restart()

    def watch(self, measured: list[float], reference: list[float]) -> None:
        commands, on_trial = self._loops.commands, self.live is not self._proven[-1]
        self._references = reference
        for output, guard in enumerate(self.guards):
            command, excursions = commands[min(output, len(commands) - 1)], self._excursions[output]
            excursions.add(measured[output], reference[output], not on_trial)
            alarm = guard.watch(measured[output], reference[output], command.value / command.span, command.saturated)
            if alarm is not None:
                return self._answer(output, alarm)
            if on_trial and excursions.size > excursions.allowed(guard.noise.bound, self._rooms[output]):
                self.boldness = max(self.boldness / 2, _LEAST_BOLDNESS)
                self._take(self.proven)
                self._say(output, f"the output strayed by {excursions.size:.3g}: returned to the last good weights")
                return self._upset(None, False)
            if self.probe and excursions.size > self._leash(output) + excursions.move / 2:
                self._say(output, f"the output strayed by {excursions.size:.3g}: the probe is halved")
                return self._upset(None, False)

    def _leash(self, output: int) -> float:
        """How far from its reference a probe may take that output."""
        reference = self._references[output]
        return _LEASH * min(self._rooms[output], self.settings.bounds[output].clearance(reference, reference))

    def _answer(self, output: int, alarm: Alarm) -> None:
        guard, said = self.guards[output], alarm.describe(self.settings.rate_hz)
        guard.restart()
        if 0 < alarm.command_swing < _PROBE_SWING * self.probe * math.sqrt(alarm.half_period):
            return None
        if alarm.mild:  # it may come from outside
            guard.tolerate(alarm)
            # Waves are slower than the loop. Under learned weights, a quicker swing is taken for the loop's own.
            alarm = replace(
                alarm, growing=self.live is not self.given and alarm.half_period < QUICK * guard.response_time
            )
        if (alarm.mild and not self.on_trial) or (alarm.kind == "overload" and not self._has_learned):
            return self._say(output, f"{said}: the weights stay")
        frequency = alarm.frequency or 1 / guard.response_time
        swinging = self._gain(self.live, output, frequency)
        if alarm.half_period and not alarm.mild:
            self._condemned.append((output, frequency, swinging))
        self._excursions[output].usual = min(self._excursions[output].usual, self._calm[output])
        blamed = self.on_trial
        if not alarm.mild:
            kept = 0.0 if not alarm.half_period else _MARGIN if blamed else BACK_OFF
            while self._proven and self._gain(self.proven, output, frequency) > kept * swinging:
                self._proven.pop()
        if not self._proven and self._has_learned:
            self._proven.append(self.given)
        if self._proven:
            action = "returned to " + ("your weights" if self.proven is self.given else "earlier good weights")
        else:
            action = "lowered the gains"
            self._cut(output)
        self._take(self.proven)
        if self.failed:
            self._notes(output).say("fault", f"stopped on the safe command, because of {said}: {EXHAUSTED}")
        else:
            self._say(output, f"{said}: {action}")
        self._upset(alarm, not blamed)

    def _cut(self, output: int) -> None:
        lower = self.live.copy()
        lower[:, output :: len(self.guards)] *= BACK_OFF
        self.uncut, self._cuts = self.live if self.uncut is None else self.uncut, self._cuts + 1
        self.failed = self._cuts > MOST_BACK_OFFS
        self._proven.append(lower)

    def _take(self, omega: Array) -> None:
        self.live = omega
        self.let_in(self.probe)
        self._fly(omega)

    def _gain(self, omega: Array, output: int, frequency: float) -> float:
        """From that output to the commands' moves, each over its range."""
        own = omega[:, output :: len(self.guards)] / [[command.span] for command in self._loops.commands]
        return float(np.linalg.norm(own @ np.exp(-1j * frequency * np.arange(own.shape[1]))))

    def _excess(self, omega: Array) -> Array:
        """Over each bound, as a ratio."""
        noise = np.resize([guard.noise.deviation for guard in self.guards], omega.shape[1])
        allowed = np.multiply(self.settings.each("robustness.command_jitter"), [c.span for c in self._loops.commands])
        swings = [self._gain(omega, output, at) / (_MARGIN * gain + 1e-300) for output, at, gain in self._condemned]
        return np.append(_MEAN_SIZE * np.linalg.norm(omega * noise, axis=1) / allowed, swings)

    def _notes(self, output: int) -> Notes:
        return self._loops.notes[min(output, len(self._loops.notes) - 1)]

    def _say(self, output: int, message: str) -> None:
        self._notes(output).say("guard", message, NEWS * self.guards[output].response_time)
