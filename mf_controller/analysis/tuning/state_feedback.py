"""State feedback from a log with auxiliary signals. It is the node's own lesson, with the log in place of a probe."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mf_controller.analysis.readers.log import LogError
from mf_controller.analysis.tuning.sampling import Run, Samples
from mf_controller.core.control.given import given_gains
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.lesson.aims import Aims
from mf_controller.core.lesson.evidence import Evidence
from mf_controller.core.lesson.study import StudyRequest
from mf_controller.core.lesson.work import PIECE
from mf_controller.core.probing.planned import first_stride
from mf_controller.core.procedure.trust_region import ceiling
from mf_controller.core.safety.laws import Laws
from mf_controller.core.settings.resolved import Settings
from mf_controller.core.signals.rate_sensor import RateSensor
from mf_controller.core.states.study import study_the_states
from mf_controller.core.twin import channels
from mf_controller.core.twin.stretch import Stretch

_FEWEST_ROWS = 300


class TunedStates(NamedTuple):
    law: PidLaw
    peak: float
    present_peak: float
    promised: float  # its error over that of the present gains, in rehearsal

    def parameters(self, rate_hz: float) -> dict[str, Any]:
        law = self.law
        numbers = {f"actor.{name}": value for name, value in law.per_second(rate_hz).items()}
        lists = {
            "actor.auxiliary_gains": law.auxiliary,
            "actor.auxiliary_kd": [each / rate_hz for each in law.auxiliary_kd],
            "actor.shaping": vars(law.shape.timed(1 / rate_hz)).values(),
        }
        rounded: dict[str, Any] = {name: float(f"{value:.5g}") for name, value in numbers.items()}
        return rounded | {name: [float(f"{each:.5g}") for each in gains] for name, gains in lists.items() if any(gains)}


def tune_the_states(samples: Samples, settings: Settings, has_rate: bool) -> TunedStates:
    """A run's outputs are the measurement, then any rate, and then the auxiliary signals. `settings` has gains."""
    present = given_gains(settings, 0)
    assert present is not None
    laws = Laws(PidLaw())
    laws.give(present[0])
    stride = first_stride(present[0], samples.rate_hz)
    stretches = [_stretch(run, samples, has_rate).restrided(stride) for run in samples.runs]
    pieces = [each.part(row, row + PIECE, 0) for each in stretches for row in range(0, each.rows, PIECE)]
    pieces = sorted((each for each in pieces if each.rows >= _FEWEST_ROWS), key=lambda each: -each.largest_move)
    if not pieces:
        raise LogError(
            f"state feedback needs an unbroken run of at least {_FEWEST_ROWS * max(stride, samples.stride)} steps"
        )
    liveliest, work = pieces[0], pieces[min(1, len(pieces) - 1)]
    # Gains that are given as parameters have no feed-forward. The node adds one as it learns.
    aims = replace(Aims.of(settings, 0), feedforward=False, rate=RateSensor(0.0, 0.0, 1.0) if has_rate else None)
    evidence = Evidence(work, work.readings, (), float(work.readings[0]), present[0], True, aims, [0], np.inf)
    request = StudyRequest(evidence, (liveliest,), (), present[0], ceiling(laws), 0, True, False, False, False, None)
    with np.errstate(all="ignore"):  # a candidate that diverges simply loses
        found = study_the_states(request)
    if found is not None and not found.signals_help:
        raise LogError("the auxiliary signals do not help this loop; leave out --auxiliary")
    if found is None or found.state_twin is None:
        raise LogError(
            "the log does not show the second motion surely enough, or your present gains could not hold the plant "
            "that it shows; check them, and record with pulses added to the command, as the node's own probe has"
        )
    return TunedStates(found.law, found.peak, found.live_peak, found.comparison.promised)


def _stretch(run: Run, samples: Samples, has_rate: bool) -> Stretch:
    output, *others = run.outputs
    rate = others.pop(0) / samples.rate_hz if has_rate else np.zeros(len(run))
    signals = np.zeros((channels.SIGNALS, len(run)))
    signals[channels.READING] = output
    signals[channels.FRESH] = np.diff(output, prepend=np.nan) != 0
    signals[[channels.COMMAND, channels.HELD]] = run.commands[0]
    signals[[channels.REFERENCE, channels.FIRST_REFERENCE]] = run.references[0]
    return Stretch(signals, samples.stride, 0, np.array([rate, *others]))
