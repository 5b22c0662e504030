"""From episodes to a design: which model to believe, and what the gains must allow for."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from mf_controller.core.arrays import Array, Job
from mf_controller.core.control.feedback import Feedback
from mf_controller.core.control.tuning import Tuning
from mf_controller.core.data.excitation import is_clear
from mf_controller.core.data.history import COMMAND, Episode, Sensor
from mf_controller.core.design.design import Design, Incumbent, design
from mf_controller.core.design.goal import Goal, Precautions, gain_at
from mf_controller.core.design.loop import AROUND_CROSSOVER, Loop
from mf_controller.core.design.neighbours import Neighbours
from mf_controller.core.identification.fitting import LARGEST_UNCERTAINTY, USABLE_UNCERTAINTY, identify
from mf_controller.core.identification.model import LIKE_A_MASS, Model, TransferFunction
from mf_controller.core.identification.rate_limit import behind, find_slew
from mf_controller.core.learning.actuator import Actuator
from mf_controller.core.learning.experiment import Experiment
from mf_controller.core.learning.knowledge import Knowledge
from mf_controller.core.learning.small_signal import SmallSignal

_FIRST_CAUTION = 1.6  # an open-loop probe sees the plant at one operating point, often inside its dead band
_HOLDING_CAUTION = 1.5  # on the first model that shows a sign and a scale
_SIGN_AND_SCALE = 0.5  # the uncertainty with which both are known
_QUIET_CAUTION = 1.35
_RINGING = 1.25  # times the peak sensitivity asked for
_SAME_GAINS = 0.02  # relative: the actor stops just short of the design's
_SLACK_TO_KEEP = 2  # a model that many times rougher will do to leave the gains as they are
# The fastest probe that will do, over the crossover. Noise can pass for a fast plant, so a model that is new or
# rough gets longer pulses before it gets stronger ones.
_FASTEST_IF_UNSETTLED, _FASTEST_IF_ROUGH, _FASTEST = 0.5, 1.0, 3.0
_SLOWEST = 6  # times the probe's frequency, above which it has shown too little for a crossover
_FLAT = 0.7  # radians of lag: with less, slower pulses would only show the same gain again
_RUNNING_FREE = 0.06  # the uncertainty of a step's fit, below which the dead band has had no part in it
_CLEAN_APPROACH = 0.075  # the uncertainty up to which the first approach shows the lags as well as a probe would
_SLOWER = 0.6  # times the gain of a loop that is known to work
_SLOWER_PROBE = 0.6  # times the frequency around which the sign was found
_WEAK_LOOP = 0.3  # a loop gain that can neither mislead a fit nor run away quickly
_WEAKER = 0.65  # on a slow path, dry friction makes a plant seem that much weaker than it is
_FAR_WEAKER, _GOOD_ENOUGH_TO_RAISE = 0.6, 0.15  # a servo's rate limit can pass for the first, but only roughly
_SAME_DOUBT = 1.8  # between the gains that two paths show of one nonlinear plant
_SAME_GAIN = 1.15  # a ratio that the other shape of a smooth path's fit can explain
_NEAR_A_LIMIT, _MOSTLY = 0.1, 0.3  # a runaway stays within that share of the range, for this share of the time
_SLOWEST_MODE = 4  # times below the axis's own crossover, at most, that a probe follows the axes' joint motion
_CALM_EPISODES, _CEILING_LIFT = 3, 1.4  # after that many, each further one lifts the ceiling by this


class TrackRecord(Protocol):
    """The gains that have worked on the real robot."""

    given: Tuning | None

    @property
    def baseline(self) -> Tuning | None: ...

    @property
    def boldest_step(self) -> float: ...

    def is_users_choice(self, tuning: Tuning) -> bool: ...


class Surroundings(Protocol):
    """The other axes."""

    def neighbours(self, axis: int) -> Neighbours | None: ...

    def mixed(self, axis: int, episode: Episode) -> Episode: ...


class Planner:
    """Owns the model and the knowledge around it. It reads the live feedback, and never changes it."""

    def __init__(
        self,
        goal: Goal,
        live: Feedback,
        record: TrackRecord,
        surroundings: Surroundings,
        axis: int,
        random: np.random.Generator,
    ) -> None:
        self._goal, self._live, self._record, self._random = goal, live, record, random
        self._surroundings, self._axis = surroundings, axis
        self._knowledge = Knowledge()
        self._loop: Loop | None = None
        self._seeds: list[Array] = []
        self._quiet = self._local = self._doubtful = False
        self._doubted: TransferFunction | None = None  # as the path showed it that last led to a probe
        self._actuator = Actuator()
        self.lessons = 0  # episodes that have led to a model
        self.newest_gain = 1.0  # of the last episode alone, over the model's
        self._standby: Design | None = None  # the best first gains so far, should an experiment stay inconclusive
        self._verified = np.zeros(4)  # the last policy that was found, or shown to be, within the margin

    @property
    def goal(self) -> Goal:
        return self._goal

    @property
    def knowledge(self) -> Knowledge:
        return self._knowledge

    @property
    def loop(self) -> Loop | None:
        """The model on which the live policy was checked."""
        return self._loop

    @property
    def actuator(self) -> Actuator:
        return self._actuator

    @property
    def has_gains(self) -> bool:
        return self._live.policy is not None

    def neighbours(self) -> Neighbours | None:
        return self._surroundings.neighbours(self._axis)

    def aim_at(self, goal: Goal) -> None:
        self._goal = goal

    def set_quiet(self, quiet: bool) -> bool:
        """Where the feed-forward leaves only noise, high gains just pass that on to the robot. True on a change."""
        changed, self._quiet = quiet != self._quiet, quiet
        if changed and quiet:  # a rough model is no reason to keep gains that were verified without this caution
            self._verified = np.zeros(4)
        return changed

    def take_doubt(self) -> bool:
        """True, once, where only a probe can settle what an episode has shown."""
        doubtful, self._doubtful = self._doubtful, False
        return doubtful

    def doubt_approach(self, plant: TransferFunction, episode: Episode) -> None:
        """It has left the command at which the probe was made, and no step may ever follow to correct a rough model."""
        small, resting = self._knowledge.small_signal, float(np.median(episode.rows[:, COMMAND]))
        if plant.uncertainty() > _CLEAN_APPROACH and not (small and small.covers(resting)):
            self._knowledge, self._doubtful = replace(self._knowledge, confirmed=False), True

    def localise(self, local: bool) -> None:
        """Where each step shows another point of the plant, only the newest tells the gain."""
        self._local = local

    def believe(self, loop: Loop | None, knowledge: Knowledge) -> None:
        self._loop, self._knowledge = loop, knowledge

    def assume(self, actuator: Actuator) -> None:
        self._actuator = actuator

    def judge_experiment(self, experiment: Experiment, episode: Episode, sensor: Sensor) -> Job[Design | None]:
        """Propose gains if the experiment has shown enough, and otherwise tell it how to go on."""
        bandwidth, closed = experiment.bandwidth, not experiment.first
        fits, episode = yield from identify(self._mixed([episode]), bandwidth, experiment.longest_delay, sensor)
        plant = fits[0].model.own() if fits else None
        if plant is not None and self._knowledge.ceiling is None:  # an oscillation would refute the earlier lags
            plant = experiment.unlumped(plant)
        earlier = experiment.note(plant, bool(episode.waves))
        if experiment.exhausted and experiment.held and self._standby is not None:
            small = SmallSignal.of(experiment, self._standby.loop.plant, episode, self._goal.limits)
            self._knowledge = Knowledge((episode,), small_signal=small)
            return self._standby
        if plant is None:
            experiment.go_on_unanswered()
            return None
        if self._is_refuted(plant, episode):
            experiment.go_stronger()
            return None
        if closed and self._turns_the_sign_blindly(plant, episode):
            experiment.go_longer()
            return None
        if experiment.drifting and _shows_sign_and_scale(plant, earlier, experiment.pulse):
            # With the output on its way, rough gains now are safer than good ones later.
            fitted = Loop(plant, _HOLDING_CAUTION)  # so little data often shows an unstable pole that is not there
            precautions = Precautions(_HOLDING_CAUTION, None if fitted.unstable_poles else fitted)
            holding = yield from design(Model.single(plant.as_free_mass()), self._goal, self._random, precautions)
            if holding.acceptable:
                self._standby = holding
                return replace(holding, holding=True)
        if experiment.drifting and earlier is None and plant.phase_lag() > LIKE_A_MASS:
            experiment.go_again()  # the quickest way to a second opinion
            return None
        if experiment.barely_moves:
            experiment.go_stronger()
            return None
        if earlier is None or (not closed and experiment.may_turn):
            experiment.go_longer()
            return None
        knowledge, known, stuck = self._knowledge, self._loop, experiment.dead_band.share > 0
        flat = (closed or stuck) and abs(plant.phase_lag()) < _FLAT
        plant = experiment.dead_band.beyond(plant)
        large_signal = known if knowledge.episodes and known and known.sign == plant.sign else None
        precautions = Precautions(knowledge.caution if closed else _FIRST_CAUTION, large_signal, knowledge.ceiling)
        found = yield from self._design(plant, precautions, stuck, afresh=not closed)
        loop = found.loop
        crossover = loop.focus(found.policy) * loop.caution
        if (neighbours := self.neighbours()) is not None:  # axes that move as one are heavier, and slower
            crossover = min(crossover, max(neighbours.around(loop).crossover(found.policy), crossover / _SLOWEST_MODE))
        near = np.minimum(crossover * AROUND_CROSSOVER, loop.frequencies[-1])
        rough, unsettled = experiment.shortcomings(earlier, near, _SLACK_TO_KEEP if found.kept or stuck else 1)
        fastest = crossover * (_FASTEST_IF_UNSETTLED if unsettled else _FASTEST_IF_ROUGH if rough else _FASTEST)
        if experiment.held and self._standby is not None:
            if crossover < _SLOWER * self._standby.loop.crossover(self._standby.policy):
                experiment.go_stronger()  # the cautious loop works, so a model that asks for less is wrong
                return None
            if found.acceptable and not (rough and unsettled) and bandwidth <= _FASTEST * crossover:
                self._standby = found
        if crossover > _SLOWEST * bandwidth * loop.caution and experiment.go_shorter():
            return None
        if unsettled and experiment.may_be_waves:
            experiment.go_stronger()
        elif (bandwidth > fastest and not flat) or not found.acceptable:
            experiment.go_longer()
        elif rough:
            experiment.go_stronger()
        elif unsettled:
            experiment.go_again()
        else:
            yield
            small = SmallSignal.of(experiment, plant, episode, self._goal.limits) or knowledge.small_signal
            self._knowledge = Knowledge(knowledge.episodes_with(episode), closed, small, knowledge.ceiling)
            self._actuator = replace(self._actuator, sticks=stuck)
            yield
            return found
        return None

    def learn_from(
        self, episode: Episode, bandwidth: float, longest_delay: float, sensor: Sensor
    ) -> Job[Design | None]:
        """Refit with one more episode of ordinary running."""
        policy, knowledge, known = self._live.policy, self._knowledge, self._loop
        assert policy is not None
        # A saved state keeps the model, but not the episodes that showed its modes.
        modal = not knowledge.episodes and known is not None and known.plant.is_modal
        mixed = self._mixed(knowledge.episodes_with(episode))
        if known is not None and not (self._actuator.sticks or episode.smooth):
            slew = yield from find_slew(self._actuator.slew, mixed[-1], known.plant, self._goal.limits.span, bandwidth)
            self._actuator = replace(self._actuator, slew=slew)
        mixed = [behind(each, self._actuator.slew.limit) for each in mixed]
        fits, episode = yield from identify(mixed, bandwidth, longest_delay, sensor, modal)
        if episode.restless and not is_clear(episode, bandwidth):  # only a fit that saw through the waves will do
            fits = [fit for fit in fits if episode.waves and fit.uncertainty < LARGEST_UNCERTAINTY]
        if episode.smooth:  # motion that says too little must change nothing
            fits = [fit for fit in fits if fit.uncertainty < LARGEST_UNCERTAINTY]
        if known is not None:  # a neighbour's large step can spoil a fit in that way
            fits.sort(key=lambda fit: fit.model.own().lumps_a_pole_of(known.plant))
        for fit in fits:
            plant = fit.model.own().times(fit.newest_gain) if self._local else fit.model.own()
            sticks = self._actuator.sticks and (episode.smooth or fit.uncertainty > _RUNNING_FREE)
            if known is not None and (sticks or (episode.smooth and not known.plant.lumps_a_pole_of(plant))):
                plant = _rescaled(known.plant, plant, 0.0 if sticks else _WEAKER)
            loop = Loop(plant)
            yield
            # The loop ran calmly through this episode, which refutes a model on which it is unstable.
            if fit.uncertainty < USABLE_UNCERTAINTY and loop.is_stable(policy) and not _is_rash(loop.plant, known):
                break
        else:
            return None
        episodes, ceiling = knowledge.episodes_with(episode), knowledge.ceiling
        self.lessons, self._actuator = self.lessons + 1, replace(self._actuator, sticks=sticks)
        self.newest_gain = 1.0 if self._local else fit.newest_gain
        if ceiling is not None and len(episodes) > _CALM_EPISODES:
            ceiling = ceiling.lifted(_CEILING_LIFT)
        self._knowledge = replace(knowledge, episodes=episodes, confirmed=True, ceiling=ceiling)
        if known is not None and not self._knowledge.probed_lately and loop.plant.is_rougher_view_of(known.plant):
            loop = known
        yield
        found = yield from self.improve_on(loop.plant, bandwidth)
        if found is not None and episode.smooth and _needs_a_probe(found, known, policy, bandwidth):
            if self._has_asked(loop.plant):  # and a probe has answered, so the path shows drag or a dead band
                self._knowledge = knowledge
            else:
                self._knowledge, self._doubtful = replace(self._knowledge, confirmed=False), True
                self._doubted = loop.plant
            return None
        if (
            found is not None
            and episode.waves
            and gain_at(found.policy, bandwidth) < _SLOWER * gain_at(policy, bandwidth)
        ):
            return None  # waves make a plant look worse than it is; if the gains are too high, the guard will say so
        return found

    def _has_asked(self, plant: TransferFunction) -> bool:
        doubted = self._doubted
        return doubted is not None and 1 / _SAME_DOUBT < plant.gain_over(doubted, plant.bandwidth) < _SAME_DOUBT

    def improve_on(self, plant: TransferFunction, bandwidth: float) -> Job[Design | None]:
        knowledge = self._knowledge = self._knowledge.compared_with(plant, bandwidth)
        precautions = knowledge.precautions(plant)
        found = yield from self._design(plant, precautions, self._actuator.sticks)
        small = knowledge.near_rest
        # Only soon after an experiment can ringing be put down to the signal's size, and not to a change of the plant.
        if precautions.also is None and small and knowledge.probed_lately and self._rings_on(small.plant, found.policy):
            knowledge = replace(knowledge, small_signal=small.binding(plant))
            yield
            knowledge = knowledge.compared_with(plant, bandwidth)
            if plant.uncertainty() < LARGEST_UNCERTAINTY:  # a rough model's contrast would mislead all later ones
                self._knowledge = knowledge
            found = yield from self._design(plant, knowledge.precautions(plant), self._actuator.sticks)
        return found if found.acceptable else None

    def _design(
        self, plant: TransferFunction, precautions: Precautions, stuck: bool, afresh: bool = False
    ) -> Job[Design]:
        policy, incumbent, goal = self._live.policy, None, self._goal.no_faster_than(self._actuator.slew.limit)
        if stuck:  # a stand-in: once it has let the loop swing, it is trusted less still
            precautions = replace(precautions, caution=_FIRST_CAUTION ** (1 if precautions.ceiling is None else 2))
            if plant.phase_lag() < LIKE_A_MASS:  # a derivative would pass on the chatter that comes with sliding
                goal = replace(goal, terms="pi")
        if policy is not None and not afresh:
            verified = np.allclose(policy[:3], self._verified[:3], rtol=_SAME_GAINS, atol=0)
            incumbent = Incumbent(policy, verified, self._record.is_users_choice(self._live.tuning))
        if self._quiet:
            precautions = replace(precautions, caution=precautions.caution * _QUIET_CAUTION)
        baseline = self._record.baseline
        tried = baseline.policy if baseline is not None and baseline.policy[0] * plant.sign > 0 else None
        precautions = replace(precautions, neighbours=self.neighbours(), baseline=tried, step=self._record.boldest_step)
        if self._record.given is not None:
            precautions = replace(precautions, given=self._record.given.policy)
        found = yield from design(Model.single(plant), goal, self._random, precautions, incumbent, self._seeds)
        self._seeds = [found.found]
        if found.verified and not afresh:  # an open-loop probe verifies little
            self._verified = found.policy
        return found

    def _is_refuted(self, plant: TransferFunction, episode: Episode) -> bool:
        """Gains of the wrong sign end at a limit. If these did not, the fit has found the controller's inverse."""
        policy = self._live.policy
        if policy is None or policy[0] * plant.sign > 0:
            return False
        if gain_at(policy, plant.bandwidth) * abs(plant.response(np.array([plant.bandwidth]))[0][0]) < _WEAK_LOOP:
            return False
        return not self._ran_away(episode)

    def _turns_the_sign_blindly(self, plant: TransferFunction, episode: Episode) -> bool:
        """To quick pulses a mass looks like a lag of the opposite sign. Only slower ones can overrule a known sign."""
        known = self._loop
        if known is None or known.sign == plant.sign or plant.bandwidth < _SLOWER_PROBE * known.plant.bandwidth:
            return False
        return not self._ran_away(episode)

    def _ran_away(self, episode: Episode) -> bool:
        commands, limits = episode.rows[episode.lead // episode.stride :, COMMAND], self._goal.limits
        clearance = np.minimum(commands - limits.low, limits.high - commands)
        return bool(np.mean(clearance < _NEAR_A_LIMIT * limits.span) >= _MOSTLY)

    def _mixed(self, episodes: Sequence[Episode]) -> list[Episode]:
        return [self._surroundings.mixed(self._axis, episode) for episode in episodes]

    def _rings_on(self, plant: TransferFunction, policy: Array) -> bool:
        return bool(Loop(plant).peak_sensitivity(policy[None])[0] > _RINGING * self._goal.peak_sensitivity)


def _is_rash(plant: TransferFunction, known: Loop | None) -> bool:
    """A far weaker plant calls for far higher gains, so it takes a good fit to believe in one."""
    if known is None or plant.uncertainty() < _GOOD_ENOUGH_TO_RAISE:
        return False
    return plant.gain_over(known.plant, plant.bandwidth) < _FAR_WEAKER


def _needs_a_probe(found: Design, known: Loop | None, live: Array, bandwidth: float) -> bool:
    """A path shows only the gain. Where that leaves no good gains, the lags are in doubt as well.

    Nor may gains rise on a plant that it shows stronger, as one that is still changing has outrun the fit.
    """
    stronger = known is not None and found.loop.plant.gain_over(known.plant, known.plant.bandwidth) >= _SAME_GAIN
    bolder = gain_at(found.policy, bandwidth) > _SAME_GAIN * gain_at(live, bandwidth)
    return not found.meets_the_goal or bool(stronger and bolder)


def _rescaled(known: TransferFunction, fitted: TransferFunction, weaker: float) -> TransferFunction:
    """A smooth path or a sticking plant shows the gain, but not the lags that decide the margin."""
    # Less drag at low speed raises the gain well below the crossover only, which costs no margin.
    below, near = (fitted.gain_over(known, fitted.bandwidth * share) for share in (0.5, 1.0))
    ratio = min(below, max(near, 1.0))
    return known if weaker < ratio < _SAME_GAIN else known.times(ratio)


def _shows_sign_and_scale(plant: TransferFunction, earlier: TransferFunction | None, pulse: int) -> bool:
    """To one doublet, a mass looks like a lag of the opposite sign. Only a mass cannot wait for a second."""
    if plant.uncertainty() >= _SIGN_AND_SCALE or plant.dead_time > 3 * pulse:
        return False
    if plant.phase_lag() > LIKE_A_MASS and plant.dead_time <= pulse:
        return True
    return earlier is not None and earlier.sign == plant.sign
