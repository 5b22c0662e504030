"""Gains that keep the margin on every plausible plant, by the node's own design."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mf_controller.analysis.tuning.design.design import Design, design
from mf_controller.analysis.tuning.design.goal import Goal, Precautions, worst_peak
from mf_controller.analysis.tuning.design.neighbours import Neighbours
from mf_controller.core.arrays import Array, finish
from mf_controller.core.control.shape import FixedShape
from mf_controller.core.linear.loop import Loop
from mf_controller.core.linear.transfer import Model, TransferFunction

_ROUNDS, _ADDED = 6, 3  # of designing, and the worst plants that each adds to the constraints
_MET = 1.015  # times the peak sensitivity asked for
_BACK_OFFS = 0.85 ** np.arange(40)


def for_plain_pid(goal: Goal) -> Goal:
    """No filter and no reference model, and an integral that may or may not include the present error."""
    return replace(goal, fixed=FixedShape(0.0, 1.0, 0.0), either_integral=True)


@dataclass(frozen=True)
class Plants:
    nominal: TransferFunction
    rivals: Sequence[TransferFunction] = ()

    @cached_property
    def loops(self) -> list[Loop]:
        with np.errstate(all="ignore"):
            return [Loop(each) for each in (self.nominal, *self.rivals)]

    def beside(self, neighbours: Neighbours | None) -> list[Loop]:
        """With the other loops open, and closed."""
        return self.loops + ([neighbours.around(each) for each in self.loops] if neighbours else [])


def worst_case(loops: Sequence[Loop], goal: Goal, policy: Array) -> float:
    with np.errstate(all="ignore"):
        return max(float(worst_peak(each, goal, policy[None])[0]) for each in loops)


def robust_design(nominal: TransferFunction, loops: Sequence[Loop], goal: Goal, seeds: Sequence[Array] = ()) -> Design:
    random, binding = np.random.default_rng(0), list[Loop]()
    with np.errstate(all="ignore"):
        for _ in range(_ROUNDS):
            found = finish(design(Model.single(nominal), goal, random, Precautions(rivals=tuple(binding)), seeds=seeds))
            peaks = np.array([worst_peak(each, goal, found.policy[None])[0] for each in loops])
            worst = [loops[index] for index in np.argsort(-peaks) if peaks[index] > _MET * goal.peak_sensitivity]
            if not worst:
                return found
            binding += [each for each in worst if each not in binding][:_ADDED]
            seeds = [found.policy * [factor, factor, factor, 1] for factor in (1.0, 0.7, 0.4, 0.1)]
        return backed_off(found, loops, goal)


def backed_off(found: Design, loops: Sequence[Loop], goal: Goal) -> Design:
    """The boldest share of its gains that keeps the margin on all the loops, or else comes nearest."""
    policies = found.policy * np.column_stack([_BACK_OFFS] * 3 + [np.ones(len(_BACK_OFFS))])
    with np.errstate(all="ignore"):
        peaks = np.max([worst_peak(each, goal, policies) for each in loops], axis=0)
    policy = policies[np.argmin(np.maximum(peaks, _MET * goal.peak_sensitivity))]
    return replace(found, policy=policy, found=policy)
