"""The mixer in force. It inverts the matrix that has, for each axis, the row of effects that goes with its live law.

With the user's mixer the rows are sums of its own, so the commands stay within it, and the difference is a decoupling.
"""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.effects import Effects
from mf_controller.core.control.mixer import Mixer, are_separable
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.settings.probe_limits import LARGEST_PROBE
from mf_controller.core.settings.resolved import Settings

_JITTER_SLACK = 1.3  # few laws use all of the jitter that they are allowed
_OWN_COMMAND = 0.5  # of an output's like-numbered command, that must be left for it to stand in
_UNKNOWN = 0.5  # the weight of another effort on a body that has had no lesson yet
_TIED = 0.1  # the product of two axes' effects on each other: the share by which each changes the other's gain
_DIGITS = 12  # to which a row is rounded, so that a plain pairing is exactly that


class Linkage:
    def __init__(self, base: Mixer, spans: Array) -> None:
        self.spans = spans
        self.effects = [Effects(row) for row in base.effects]
        self.unmixed = np.zeros((0, len(spans)))  # sums of commands that only a survey moves
        self.rebase(base)
        for index, effects in enumerate(self.effects):
            effects.returns = partial(self._returns, index)

    def _returns(self, index: int) -> Array:
        """How strongly that axis's effort may drive each other body, range for range."""
        efforts = self.mixer.efforts_for(self.spans.tolist())
        found = []
        for other, effects in enumerate(self.effects):
            left = abs(effects.likeliest @ self.mixer.matrix[:, index]) * efforts[index] / efforts[other]
            if other != index:
                found.append(_UNKNOWN if effects.errors is None else left + effects.errors[index - (index > other)])
        return np.append(found, np.zeros(len(self.unmixed)))

    def rebase(self, base: Mixer) -> None:
        """Every law is taken to have been made for that mixer."""
        self.base = self.mixer = base
        for effects, row in zip(self.effects, base.effects, strict=True):
            effects.rows = dict.fromkeys(effects.rows, row)
            effects.likeliest = row

    def follow(self, laws: Sequence[PidLaw], dead: Sequence[int]) -> None:
        rows = np.array([effects.of(law) for effects, law in zip(self.effects, laws, strict=True)])
        if not dead and np.array_equal(rows, self.base.effects):
            self.mixer = self.base
        elif are_separable(np.delete(rows * self.spans, list(dead), axis=1)):
            self.mixer = Mixer.sharing(rows, self.spans, dead)
        efforts = self.mixer.efforts_for(self.spans.tolist())
        sums = np.vstack([self.mixer.effects / efforts[:, None], self.unmixed])
        for index, effects in enumerate(self.effects):  # a weight of 1 then makes their ranges count alike
            effects.column = self.base.matrix[:, index]
            effects.others = np.delete(sums, index, axis=0) * efforts[index]

    def tied_to(self, index: int) -> list[int]:
        """The axes whose loops change that one's gain markedly, behind the first mixer."""
        coupling = np.array([each.likeliest for each in self.effects]) @ self.base.matrix
        shares = np.abs(coupling[index] * coupling[:, index]).tolist()
        return [other for other, share in enumerate(shares) if share > _TIED and other != index]

    def take_found(self, found: Mapping[int, Array], newest: int | None, laws: Sequence[PidLaw]) -> None:
        """A survey's rows so far, per range. Directions that move none of those outputs stand in for the others'.

        With no `newest`, the survey begins again, and what lessons had found of the other rows is void.
        """
        spans = self.spans
        outputs = len(self.effects)
        rows = {i: self.effects[i].of(laws[i]) * spans / spans[i] for i in found if i != newest}
        if newest is not None:
            rows[newest] = found[newest]
        for index in (each for each in range(len(spans)) if each not in found):
            known = np.reshape(list(rows.values()), (-1, len(spans)))
            free = np.eye(len(spans)) - np.linalg.pinv(known) @ known
            row = free[index if free[index, index] > _OWN_COMMAND else int(np.diag(free).argmax())]
            rows[index] = row / np.abs(row).max()
        matrix = np.array([rows[index] for index in range(len(spans))])
        columns = np.linalg.pinv(matrix[:outputs])
        for index in (each for each in range(outputs) if each == newest or each not in found):
            busiest = columns[np.abs(columns[:, index]).argmax(), index]  # an effort's range is that actuator's
            row = np.round(matrix[index] * busiest, _DIGITS) * (spans[index] / spans) + 0.0
            effects = self.effects[index]
            effects.rows = dict.fromkeys(effects.rows, row)
            if newest is None:
                effects.likeliest = row
                effects.errors = None
        self.unmixed = matrix[outputs:] / spans if len(found) < outputs else self.unmixed[:0]
        self.base = mixer_of(np.array([each.rows[0.0] for each in self.effects]), spans)


def mixer_of(effects: Array, spans: Array) -> Mixer:
    plain = np.array_equal(effects, np.eye(len(spans)))
    return Mixer(effects, effects) if plain else Mixer.sharing(effects, spans)


def largest_probes(settings: Settings) -> Array:
    given = zip(settings.each("learning.probe_amplitude"), settings.limits, strict=True)
    return np.array([LARGEST_PROBE * limits.span if each is None else each for each, limits in given])


def behind(settings: Settings, mixer: Mixer) -> Settings:
    """The settings as the loops see them, with efforts for commands."""
    if mixer.is_identity:
        return settings
    spans = np.array([limits.span for limits in settings.limits])
    # The efforts' noises add up in each actuator.
    sums = np.linalg.norm(mixer.matrix * mixer.efforts_for(spans.tolist()) / spans[:, None], axis=1)
    crowding = np.where(mixer.matrix != 0, sums[:, None], 0.0).max(0)
    jitter = np.array(settings.each("robustness.command_jitter")) / np.maximum(crowding / _JITTER_SLACK, 1)
    largest = largest_probes(settings)
    probes = mixer.efforts_for(largest.tolist())
    if settings.get("learning.probe_amplitude") is not None:  # and so do their probes
        probes /= max(float((np.abs(mixer.matrix) @ probes / (largest + 1e-300)).max()), 1.0)
    return settings.for_efforts(
        mixer.limits(settings.limits),
        {"learning.probe_amplitude": probes.tolist(), "robustness.command_jitter": jitter.tolist()},
    )
