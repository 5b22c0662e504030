"""Decides which stretches of ordinary running can teach: those in which the reference shook the loop."""

import math

import numpy as np
from scipy.signal import lfilter

from mf_controller.core.data.history import OUTPUT, REFERENCE, Episode

_BEFORE, _AFTER = 5, 8  # radians of the bandwidth that an episode takes in on each side of the move
_SPARE_STEPS = 12  # so that the fastest loops still give enough rows
_FEWEST_ROWS = 8  # to tell one sine from several
_RICH = 0.02  # least eigenvalue of the correlation between the reference's differences; a sine gives 0
_PART = 4  # radians of the bandwidth: about one response
_RESTING = 0.1  # of the reference's highest power
_RESTLESS = 5  # noise deviations, on both sides
_SHARP = 0.05  # of the reference's range: the bend, in one row, that a step or a corner has
_CLEAR = 40  # times the output's power at rest, that the reference must reach


class ExcitationWatch:
    """Opens an episode when the reference moves quickly, and says when the response has been seen.

    Only the reference counts. Under loads and noise the command is a function of the output, and a fit would find
    the controller's inverse instead of the plant.
    """

    def __init__(self) -> None:
        self._reference: float | None = None
        self._first = self._second = 0.0
        self.open_steps = 0
        self.rested = self._resting = 0  # steps between the last episode and the one before it
        self.tune(1.0, 0.0, math.inf)

    def tune(self, bandwidth: float, lingering: float, threshold: float) -> None:
        """`lingering` is the steps by which delay or ringing outlasts the loop's own response."""
        self.before = math.ceil(_BEFORE / bandwidth)
        self._after = math.ceil(_AFTER / bandwidth + lingering) + _SPARE_STEPS
        self._decay, self._threshold = math.exp(-bandwidth), threshold

    def step(self, reference: float, floor: float) -> int:
        """Returns the length of an episode that ends now, or 0."""
        change = 0.0 if self._reference is None else reference - self._reference
        self._reference = reference
        first = self._decay * self._first + change  # two high-pass stages, so that a steady ramp does not count
        self._second = self._decay * self._second + first - self._first
        self._first = first
        if self.open_steps or abs(self._second) > max(self._threshold, floor):
            self.open_steps += 1
        else:
            self._resting += 1
        if self.open_steps < self._after:
            return 0
        length, self.open_steps = self.before + self.open_steps, 0
        self.rested, self._resting = self._resting, 0
        return length


def is_restless(episode: Episode, steps: int, noise: float) -> bool:
    """True where the error swings to and fro in the first `steps` steps, before the reference has moved."""
    rows = episode.rows[episode.lead // episode.stride :][: steps // episode.stride]
    if len(rows) < _FEWEST_ROWS:
        return False
    error = rows[:, REFERENCE] - rows[:, OUTPUT]
    return bool(min(error.max(), -error.min()) > _RESTLESS * noise)


def is_smooth(episode: Episode) -> bool:
    reference = episode.rows[episode.lead // episode.stride :, REFERENCE]
    return len(reference) > 2 and bool(np.abs(np.diff(reference, 2)).max() < _SHARP * np.ptp(reference))


def is_rich(episode: Episode, bandwidth: float) -> bool:
    """False where the reference is little more than one sine, which shows the plant at one frequency only."""
    reference = episode.rows[episode.lead // episode.stride :, REFERENCE]
    if len(reference) < _FEWEST_ROWS:
        return False
    differences = [np.diff(reference, order)[4 - order :] for order in range(1, 5)]
    columns = lfilter([1.0], np.poly([math.exp(-bandwidth * episode.stride)] * 4), differences)
    columns /= np.linalg.norm(columns, axis=1, keepdims=True) + 1e-300
    return bool(np.linalg.eigvalsh(columns @ columns.T)[0] > _RICH)


def is_clear(episode: Episode, bandwidth: float) -> bool:
    """False where the output moves much even while the reference rests. Waves or gusts would then bias the fit."""
    signals = episode.rows[:, [OUTPUT, REFERENCE]]
    pole = math.exp(-bandwidth * episode.stride)
    in_band = lfilter([1.0, -2.0, 1.0], np.poly([pole] * 3), signals - signals[0], axis=0)
    lead = episode.lead // episode.stride
    count = max(int((len(signals) - lead) * episode.stride * bandwidth / _PART), 4)
    parts = [in_band[: lead + 1], *np.array_split(in_band[lead:], count)]
    output, reference = np.array([np.mean(part**2, axis=0) for part in parts]).T
    # The output may still be answering what the reference did in the part before.
    resting = np.maximum(reference[1:], reference[:-1]) < _RESTING * reference.max()
    # The first part can hold the tail of an earlier step, so it is no evidence by itself.
    return not resting[1:].any() or bool(reference.max() > _CLEAR * output[1:][resting].min())
