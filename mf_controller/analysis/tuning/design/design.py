"""From a model and a goal to a tuning."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mf_controller.analysis.tuning.design.critic import critic
from mf_controller.analysis.tuning.design.goal import Goal, Precautions, Problem
from mf_controller.analysis.tuning.design.reference_model import reference_model
from mf_controller.analysis.tuning.design.search import improve
from mf_controller.analysis.tuning.identification.fitting import LARGEST_UNCERTAINTY
from mf_controller.core.arrays import Array, Job
from mf_controller.core.control.tuning import Tuning
from mf_controller.core.linear.loop import Loop
from mf_controller.core.linear.transfer import Model

_WORTH_A_CHANGE = 0.02  # of the predicted cost
_GIVEN_SLACK = 0.25  # a peak sensitivity of 2.2 where 1.7 is asked for
_AT_THE_BOUND = 0.95
_WITHIN = 0.02  # an excess that is only the search's own scatter
_ACCEPTABLE = 1.15  # times the peak sensitivity asked for
_HIGHEST_PEAK = 4.0  # with which any gains go live, however poor the present ones are
# Verified gains may seem to exceed the margin by this many times a model's uncertainty beyond the usual one...
_SLACK_PER_UNCERTAINTY, _USUAL_UNCERTAINTY = 4, 0.04
_SLACK, _ROUGH_SLACK = 0.075, 0.64  # ...up to this, or to that on a model too rough to replace the last


@dataclass(frozen=True)
class Incumbent:
    """The live policy, which stays unless a change has a clear profit or restores the margin."""

    policy: Array
    verified: bool  # an earlier model showed it to be within the margin
    given: bool = False  # the user's own, which is not given up for a larger error and only a little more margin


@dataclass(frozen=True)
class Design:
    goal: Goal
    loop: Loop  # on which it was checked
    policy: Array
    found: Array  # the search's own best, which `policy` is unless the incumbent was kept
    verified: bool = False  # `policy` is within the margin on this model
    incumbent: Incumbent | None = None
    held_back: bool = False  # by the distance allowed from the baseline
    holding: bool = False  # it only stands in while an experiment goes on

    @property
    def kept(self) -> bool:
        return self.policy is not self.found

    @cached_property
    def robust_peak(self) -> float:
        return float(self.loop.judge(self.policy[None]).robust_peak[0])

    @cached_property
    def tuning(self) -> Tuning:
        shape = reference_model(self.loop, self.policy, self.goal.fixed)
        return Tuning(self.policy[:3], shape, critic(self.loop, self.policy, self.goal.costs))


def design(
    model: Model,
    goal: Goal,
    random: np.random.Generator,
    precautions: Precautions | None = None,
    incumbent: Incumbent | None = None,
    seeds: Sequence[Array] = (),
) -> Job[Design]:
    """`seeds` are policies from which the search also starts."""
    problem = Problem.of(model, goal, precautions or Precautions())
    yield
    found = yield from improve(problem, [incumbent.policy, *seeds] if incumbent else [*seeds], random)
    yield
    if incumbent is None:
        return Design(goal, problem.loop, found, found, True)
    both = np.array([incumbent.policy, found])
    (present_cost, found_cost), (excess, _) = problem.assess(both, trusting=True)
    present_score, found_score = problem.score(both)
    within = bool(excess < _WITHIN)
    # Rougher data alone must not lower verified gains. The guard's get no allowance.
    slack = _slack(problem.loop.plant.uncertainty()) if within or incumbent.verified else 0.0
    slack = max(slack, _GIVEN_SLACK * incumbent.given)
    if (present_cost < found_cost and excess < _WITHIN + slack) or present_score < found_score + _WORTH_A_CHANGE:
        return Design(goal, problem.loop, incumbent.policy, found, within, incumbent)
    return Design(goal, problem.loop, found, found, True, incumbent, problem.boldness(found[None])[0] > _AT_THE_BOUND)


def _slack(uncertainty: float) -> float:
    most = _ROUGH_SLACK if uncertainty > LARGEST_UNCERTAINTY else _SLACK
    return min(_SLACK_PER_UNCERTAINTY * max(uncertainty - _USUAL_UNCERTAINTY, 0), most)
