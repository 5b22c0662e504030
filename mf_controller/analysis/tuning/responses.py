"""What a twin predicts for a law: its margins, its answers to a step and a load, and the logged run flown anew."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.pid import Pid
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.lesson.aims import Aims
from mf_controller.core.lesson.plausible import Plausible
from mf_controller.core.lesson.rehearsal import at_rest
from mf_controller.core.lesson.simulator import Simulator
from mf_controller.core.twin.channels import REFERENCE
from mf_controller.core.twin.estimator import Estimator
from mf_controller.core.twin.model import NONLINEAR_TERMS, Twin
from mf_controller.core.twin.stretch import Stretch

_SMALL = 1e-6  # of the command's range: a step or a load that meets no limit
_WARM_UP = 8  # rows of the log before the law takes over


@dataclass(frozen=True)
class ClassicalMargins:
    crossover: float  # radians per step
    phase: float  # degrees
    gain: float

    @classmethod
    def of(cls, plausible: Plausible, law: PidLaw) -> "ClassicalMargins":
        frequencies = np.geomspace(plausible.crossover / 1000, 3.1 / plausible.twin.stride, 3000)
        gain = law.response(frequencies) * plausible.response(frequencies)
        unity = np.flatnonzero(np.diff(np.abs(gain) < 1))
        opposed = np.abs(gain[np.flatnonzero(np.diff(gain.imag > 0) & (gain.real[1:] < 0))])
        phase = float((180 - np.abs(np.angle(gain[unity], deg=True))).min()) if len(unity) else math.inf
        crossover = frequencies[unity[-1]] if len(unity) else plausible.margins.crossover(law)
        return cls(float(crossover), phase, 1 / max(opposed[opposed < 1].max(initial=0), 1e-9))


def unit_responses(twin: Twin, law: PidLaw, aims: Aims, rows: int) -> tuple[Array, Array]:
    """The output after a unit step of the reference, and of a load, on the twin's linear part."""
    twin, load = twin._replace(**NONLINEAR_TERMS), _SMALL * aims.limits.span
    law = law._replace(dead_band_inverse=0.0, brisk_time=0.0)
    step, found = load / float(np.abs(law.gains).max()), []
    for size, force in ((step, 0.0), (0.0, load)):
        stretch = at_rest(rows + 2, 0.0, (aims.limits.low + aims.limits.high) / 2, 1, int(twin.stride))
        stretch.signals[REFERENCE, 2:] = size
        simulator = _flown(
            Simulator(twin, Estimator(twin, 1), stretch, 1, np.append([0, 0], np.full(rows, force))), law, aims
        )
        found.append((size - simulator.errors[2:]) / (size or force))
    return found[0], found[1]


def rehearsed(plausible: Plausible, law: PidLaw, aims: Aims, work: Stretch) -> tuple[Array, Array]:
    """The output and the command on that work, under the loads and the noise that it had."""
    simulator = _flown(
        Simulator(plausible.twin, Estimator(plausible.twin, plausible.conditions.interval), work, _WARM_UP, None),
        law,
        aims,
    )
    outputs = np.append(work.readings[: simulator.begin], (work.path - simulator.errors)[simulator.begin :])
    return outputs[work.first :], simulator.commands[work.first :]


def _flown(simulator: Simulator, law: PidLaw, aims: Aims) -> Simulator:
    stride = int(simulator.body.twin.stride)
    pid = Pid(replace(aims.limits, largest_move=aims.limits.largest_move * stride), aims.rate_hz / stride)
    pid.set_law(law.strided(stride))
    simulator.run(pid, 0)
    return simulator
