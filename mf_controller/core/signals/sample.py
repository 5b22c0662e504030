"""One step's signals as the laws see them: screened for wrong samples, and with angles unwrapped."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.settings.names import ANGLES
from mf_controller.core.settings.resolved import Settings
from mf_controller.core.signals.attitude import AttitudeGate
from mf_controller.core.signals.outliers import OutlierGate


class Assist(NamedTuple):
    """What a machine adds to one loop."""

    effort: float
    error: float  # for the PID to act on, in place of its own
    rate: float  # likewise in place of the measured rate, per step


class Sample(NamedTuple):
    measured: list[float]
    reference: list[float]
    feedforward: list[float]
    fresh: list[bool]  # per output
    applied: Sequence[float | None]  # per command; None without a new report
    upcoming: Sequence[Sequence[float]]  # per output: its next references, where they are known
    operating_point: float | None = None
    jumps: int = 0  # that the outputs have made so far, as when a sensor is zeroed anew
    safe: Sequence[float] = ()  # per command; empty unless some are measured positions
    # In a period for which no step came, so that its command is never sent: the outputs that are interpolated.
    missed: Sequence[bool] = ()
    velocity: Sequence[float] = ()  # per output, in a second; NaN without a new sample
    auxiliary: Sequence[float] = ()  # likewise, for each auxiliary signal
    assists: Sequence[Assist | None] = ()  # per output. The loops' further sensors have had a sample with those.

    def before(self, last: "Sample", periods: int, skipped: int) -> Iterator["Sample"]:
        """For the periods that were missed since the last sample, but the first few, on straight lines between them."""
        shares = [period / periods for period in range(1 + skipped, periods + 1)]
        measured, references = (
            [[start + share * (end - start) for start, end in zip(earlier, later, strict=True)] for share in shares]
            for earlier, later in ((last.measured, self.measured), (last.reference, self.reference))
        )
        for row in range(len(shares) - 1):
            upcoming = [
                [*(near[axis] for near in references[row + 1 :]), *far][: len(far)] if len(far) else ()
                for axis, far in enumerate(self.upcoming)
            ]
            yield self._replace(
                measured=measured[row], reference=references[row], fresh=[False] * len(self.fresh),
                applied=[None] * len(self.applied), upcoming=upcoming, missed=self.fresh,
            )  # fmt: skip


class Counter:
    """Counts on where the raw count rolls over."""

    def __init__(self, rollover: float) -> None:
        self._rollover = rollover
        self._count: float | None = None

    def unwrap(self, raw: float) -> float:
        self._count = raw if self._count is None else _nearest_turn(raw, self._count, self._rollover)
        return self._count


class Screen:
    def __init__(self, settings: Settings, report: Callable[[int | None, str, str], None]) -> None:
        self._periods = settings.periods
        self._report = report
        self._measured, self._references = (
            {axis: Counter(each) for axis, each in enumerate(settings.each(f"{signal}.rollover", 0.0)) if each}
            for signal in ("measurement", "reference")
        )
        self._gates = [
            OutlierGate(period or rollover or None)
            for period, rollover in zip(self._periods, settings.each("measurement.rollover", 0.0), strict=True)
        ]
        self._attitude_axes = (
            [settings.pose.index(each) for each in ANGLES] if set(ANGLES) <= set(settings.pose) else []
        )
        for axis in self._attitude_axes:
            self._gates[axis] = OutlierGate()
        units = [math.tau / self._periods[axis] for axis in self._attitude_axes]
        self._attitude = AttitudeGate([self._gates[axis] for axis in self._attitude_axes], units)
        self._angles: dict[int, float] = {}
        self.jumps = 0
        self._told = [0] * settings.outputs

    @property
    def rejected(self) -> list[int]:
        return [gate.rejected for gate in self._gates]

    def restart(self) -> None:
        for gate in self._gates:
            gate.restart()

    def ahead(self, rows: Array, given: list[float], unwrapped: list[float]) -> list[Sequence[float]]:
        """The next references per output, with angles going on from the present one."""
        columns = rows.T.tolist()
        for axis, period in enumerate(self._periods):
            if period:
                turns = np.unwrap([given[axis], *columns[axis]], period=period)[1:] - given[axis]
                columns[axis] = (unwrapped[axis] + turns).tolist()
        return list(columns)

    def admit(
        self, outputs: list[float], references: list[float], news: list[bool], guarded: bool, periods: int
    ) -> list[bool]:
        """Mends both lists in place, and returns which outputs are new samples."""
        self.jumps = 0
        for axis, counter in self._references.items():
            references[axis] = counter.unwrap(references[axis])
        if guarded and self._attitude_axes:
            self._admit_the_attitude(outputs, news, periods)
        for axis, gate in enumerate(self._gates):
            is_alone = axis not in self._attitude_axes
            if not guarded:
                gate.restart()
            elif is_alone and ((news[axis] and not gate.admit(outputs[axis], periods)) or gate.holding):
                outputs[axis] = gate.value
                news[axis] = False
            elif gate.rejected > 2 * self._told[axis]:  # ever more seldom, so that a bad sensor does not flood the log
                self._told[axis] = gate.rejected
                self._report(
                    axis, "sensor", f"left out a sample that the plant cannot have produced ({gate.rejected} so far)"
                )
            self.jumps += gate.jumps
            if axis in self._measured:
                outputs[axis] = self._measured[axis].unwrap(outputs[axis])
            if period := self._periods[axis]:
                # Both laws see one continuous angle, and the reference the short way round from it.
                last = self._angles.get(axis, outputs[axis])
                angle = self._angles[axis] = last + math.remainder(outputs[axis] - last, period)
                outputs[axis] = angle
                references[axis] = _nearest_turn(references[axis], angle, period)
        return news

    def _admit_the_attitude(self, outputs: list[float], news: list[bool], periods: int) -> None:
        axes = self._attitude_axes
        if any(news[axis] for axis in axes):
            self._attitude.admit([outputs[axis] for axis in axes], periods)
        if any(self._gates[axis].holding for axis in axes):
            for axis, angle in zip(axes, self._attitude.angles, strict=True):
                outputs[axis] = angle
                news[axis] = False


def _nearest_turn(reference: float, angle: float, period: float) -> float:
    """Whole turns only, so that a reference at rest stays the same to the last bit."""
    return reference + period * round((angle - reference) / period)
