"""Makes one axis's gains follow the operating point.

The rest of the axis works at one point, the anchor, as if the plant did not vary. Near the anchor the gains are only
scaled. Further away the anchor moves along, and the model, the tuning and the fallback move with it.
"""

import math
from dataclasses import replace

import numpy as np

from mf_controller.core.control.feedback import Feedback
from mf_controller.core.control.feedforward import FeedForward
from mf_controller.core.control.tuning import Tuning
from mf_controller.core.data import history
from mf_controller.core.data.history import Episode
from mf_controller.core.design.goal import gain_at
from mf_controller.core.design.loop import Loop
from mf_controller.core.design.schedule import COMMAND, OUTPUT, TOLD, Schedule, Station
from mf_controller.core.identification.fitting import USABLE_UNCERTAINTY
from mf_controller.core.learning.knowledge import Knowledge
from mf_controller.core.learning.planner import Planner
from mf_controller.core.learning.variation import Variation
from mf_controller.core.signals.operating_point import OperatingPoint
from mf_controller.core.supervision.fallback import Fallback
from mf_controller.core.supervision.tuner import Tuner

_ADRIFT, _ADRIFT_WHILE_BUSY = 0.2, 0.5  # log gain plus log caution, from the anchor, at which it moves
_FINEST = 0.005  # likewise, for the factors
_BLURRED, _WIDE = 0.3, 0.7  # likewise over one episode, which then shows no one plant; a step moves an own signal
_NEW_GROUND = 0.3  # log caution from which a point deserves an experiment
_BULK = (0.15, 0.5, 0.85)  # quantiles of an own signal that stand for an episode
_LAG = 1.0  # radians of the bandwidth by which an own signal is smoothed


class Scheduler:
    def __init__(
        self, feedback: Feedback, feedforward: FeedForward, planner: Planner, tuner: Tuner, fallback: Fallback,
        rate_hz: float,
    ) -> None:  # fmt: skip
        self._feedback, self._feedforward, self._planner = feedback, feedforward, planner
        self._tuner, self._fallback = tuner, fallback
        self.schedule: Schedule | None = None
        self.anchor = 0.0
        self.blind = False  # the operating point has stopped, and the gains are ones that suit all of them
        self._told = OperatingPoint(rate_hz)
        self._variation = Variation()
        self._now = {TOLD: 0.0, OUTPUT: 0.0, COMMAND: 0.0}
        self._taught: dict[str, float] | None = None  # where the episode that is being learned from lay
        self._pace, self._lessons = 1.0, 0
        self._outlook = self._scaled_for = (0.0, 0.0)  # at the anchor; and what the factors stand for
        self._in_tune: Tuning | None = None  # the live tuning, while it is the schedule's own
        self._on_given = False

    @property
    def cautious(self) -> bool:
        """The anchor lies beyond what is known."""
        return self._outlook[1] > 0

    @property
    def is_told(self) -> bool:
        """An operating point says when the plant is no longer the model's."""
        return self.schedule is not None and self.schedule.source == TOLD

    def table(self, rate_hz: float) -> tuple[str, tuple[tuple[float, float, float, float], ...]]:
        """What the gains follow; and kp, ki and kd at each station, in seconds."""
        if self.schedule is None or not self.schedule.varies:
            return "", ()
        rows = ((each.point, *each.tuning.gains.tolist()) for each in self.schedule.stations)
        return self.schedule.source, tuple((point, kp, ki * rate_hz, kd / rate_hz) for point, ki, kp, kd in rows)

    def set_pace(self, bandwidth: float) -> None:
        self._pace = bandwidth

    def step(self, measured: float, point: float | None, busy: bool, closed: bool) -> bool:
        """True where the anchor has moved. `busy` says that this would spoil some work."""
        if point is not None or self._told.heard:
            self._now[TOLD] = self._told.step(point)
        schedule = self.schedule
        if schedule is None or not closed:
            return False
        if schedule.source != TOLD:
            own = measured if schedule.source == OUTPUT else self._feedback.command.value
            self._now[schedule.source] += min(self._pace / _LAG, 1.0) * (own - self._now[schedule.source])
        return self._follow(schedule, busy)

    def begin_learning(self, episode: Episode | None) -> bool:
        """Anchor where the data lies; for a probe, here. False where it lies at no one point."""
        spans = {source: (point,) * 3 for source, point in self._now.items()}
        if episode is not None:
            rows = episode.rows[episode.lead // episode.stride :]
            spans[TOLD] = episode.points or spans[TOLD]
            for source, column in ((OUTPUT, history.OUTPUT), (COMMAND, history.COMMAND)):
                low, middle, high = np.quantile(rows[:, column], _BULK).tolist()
                spans[source] = (low, middle, high)
        schedule, self._taught = self.schedule, {source: span[1] for source, span in spans.items()}
        self._lessons = self._planner.lessons
        if schedule is None:
            return True
        low, point, high = spans[schedule.source]
        if (
            self.blind
            or _distance(schedule, low, high) > (_BLURRED if schedule.source == TOLD else _WIDE)
            or _distance(schedule, point, self._now[schedule.source]) > _ADRIFT_WHILE_BUSY
        ):
            self._taught = None
            return False
        self._move(schedule, point, retune=False)
        return True

    def remember(self) -> str:
        """The live tuning has been designed, or kept, for the anchor. Returns what there is to say."""
        loop, tuning, knowledge = self._planner.loop, self._feedback.tuning, self._planner.knowledge
        taught, self._taught, schedule = self._taught, None, self.schedule
        if loop is None or self.blind or (taught is None and schedule is None):
            return ""
        if self.is_told and self._fallback.on_probation and not self.cautious:
            self._in_tune = tuning  # known ground keeps its stations until these gains have proved themselves
            return ""
        # The point may drift during an experiment, whose last doublets decide its model.
        probed = taught is not None and bool(knowledge.episodes) and knowledge.episodes[-1].probed
        if schedule is not None and (schedule.source == TOLD or not self._told.heard):
            point = self._now[TOLD] if probed and schedule.source == TOLD else self.anchor
            self._adopt(schedule.including(Station(point, loop.plant, tuning, knowledge)), point)
            return "" if schedule.varies or not self._varies() else f"the gains now follow the {schedule.source}"
        if taught is None:
            return ""
        if self._told.heard:
            point = self._now[TOLD] if probed else taught[TOLD]
            first = Station(point, loop.plant, tuning, knowledge)
            self._adopt(Schedule(TOLD, (first,), loop.plant.bandwidth, self._told.scale), point)
            return ""
        newest, ratio = knowledge.episodes[-1] if knowledge.episodes else None, self._planner.newest_gain
        if newest is None or newest.probed or newest.smooth:  # small signals meet another plant than steps do
            return ""
        if self._planner.lessons == self._lessons or loop.plant.uncertainty() > USABLE_UNCERTAINTY:
            return ""
        station = Station(taught[OUTPUT], loop.plant.times(ratio), tuning.scaled(np.full(3, 1 / ratio)))
        found = self._variation.add(taught[COMMAND], float(np.ptp(newest.rows[:, history.OUTPUT])), station)
        if found is None:
            return ""
        self._adopt(found, taught[found.source])
        self._planner.believe(Loop(station.plant), replace(knowledge, episodes=(newest,), small_signal=None))
        self._tuner.go_live(station.tuning)
        self._fallback.restore(station.tuning)
        self._in_tune = self._feedback.tuning
        return f"the plant varies with its {found.source}, so the gains now follow that"

    def forget(self) -> None:
        self.schedule, self.blind, self._on_given, self._outlook = None, False, False, (0.0, 0.0)
        self._variation.forget()
        self._planner.localise(False)
        self._feedback.set_factors(None)
        self._feedforward.scale = 1.0

    def restore(self, schedule: Schedule | None, anchor: float) -> None:
        self.forget()
        if schedule is not None:
            self._adopt(schedule, anchor)

    def _varies(self) -> bool:
        return self.schedule is not None and self.schedule.varies

    def _adopt(self, schedule: Schedule, anchor: float) -> None:
        if self.schedule is None and schedule.source != TOLD:
            self._now[schedule.source] = anchor
        self.schedule, self.anchor = schedule, anchor
        self._outlook = self._scaled_for = schedule.outlook(anchor)
        self._in_tune, self._on_given = self._feedback.tuning, False
        self._planner.localise(schedule.source != TOLD)
        self._feedback.set_factors(None)

    def _follow(self, schedule: Schedule, busy: bool) -> bool:
        told = schedule.source == TOLD
        if told and self._told.lost:
            return not self.blind and self._go_blind(schedule)
        if told and self._told.scale > 2 * schedule.scale:  # it began near zero, where ratios mean nothing
            self.schedule = schedule = replace(schedule, scale=self._told.scale)
            self._outlook = self._scaled_for = schedule.outlook(self.anchor)
        point = self._now[schedule.source]
        outlook = schedule.outlook(point)
        adrift = _apart(outlook, self._outlook, schedule.straddle(point, self.anchor))
        if self.blind or adrift > (_ADRIFT_WHILE_BUSY if busy else _ADRIFT):
            self._move(schedule, point, retune=True)
            return True
        if _apart(outlook, self._scaled_for) > _FINEST:
            self._scale(schedule, outlook)
        return False

    def _scale(self, schedule: Schedule, outlook: tuple[float, float]) -> None:
        self._feedforward.scale *= math.exp(self._scaled_for[0] - outlook[0])
        self._scaled_for = outlook
        gain, caution = outlook[0] - self._outlook[0], outlook[1] - self._outlook[1]
        self._feedback.set_factors(None if self._on_given else schedule.factors(gain, caution))

    def _move(self, schedule: Schedule, point: float, retune: bool) -> None:
        """Without `retune` the gains in force stay the same."""
        planner, live, loop = self._planner, self._feedback.tuning, self._planner.loop
        outlook = schedule.outlook(point)
        gain, caution = outlook[0] - self._outlook[0], outlook[1] - self._outlook[1]
        in_tune = self.blind or live is self._in_tune
        if loop is None:
            return
        if retune and in_tune:
            there = schedule.at(point) if schedule.varies else replace(schedule.nearest(self.anchor), point=point)
            near = there.knowledge is not None and schedule.are_alike(schedule.nearest(point).point, point)
            plant, tuning = there.plant, there.tuning.scaled(np.array(schedule.factors(0.0, outlook[1])))
            knowledge = there.knowledge if near else Knowledge(confirmed=outlook[1] <= _NEW_GROUND)
            self._fallback.restore(there.tuning)
            given = self._fallback.given  # the user's gains are known to work, so no caution goes below them
            self._on_given = bool(outlook[1]) and given is not None and _is_softer(tuning, given, plant.bandwidth)
            tuning = given if given is not None and self._on_given else tuning
        else:
            plant, knowledge = loop.plant.times(math.exp(gain)), planner.knowledge
            tuning = live if self._on_given else live.scaled(np.array(schedule.factors(gain, caution)))
            knowledge = knowledge.moved(math.exp(gain), keep_episodes=not retune)
            self._fallback.rescale(math.exp(-gain))
        if retune:
            self._taught = None
        planner.believe(Loop(plant), knowledge)
        self._tuner.move(tuning)
        self.anchor, self._outlook, self.blind = point, outlook, False
        self._in_tune = self._feedback.tuning if in_tune else None
        self._scale(schedule, schedule.outlook(self._now[schedule.source]))

    def _go_blind(self, schedule: Schedule) -> bool:
        with np.errstate(all="ignore"):
            safest = schedule.safest(self._planner.goal.peak_sensitivity)
        self._scale(schedule, schedule.outlook(safest.point))  # the strongest plant asks for the least feed-forward
        self._feedback.set_factors(None)
        self._planner.believe(Loop(safest.plant), Knowledge(confirmed=True))
        self._fallback.restore(safest.tuning)
        self._tuner.move(safest.tuning)
        self.anchor, self._outlook, self.blind, self._taught = safest.point, self._scaled_for, True, None
        return True


def _apart(one: tuple[float, float], other: tuple[float, float], straddling: bool = False) -> float:
    return abs(one[0] - other[0]) + (one[1] + other[1] if straddling else abs(one[1] - other[1]))


def _distance(schedule: Schedule, one: float, other: float) -> float:
    return _apart(schedule.outlook(one), schedule.outlook(other), schedule.straddle(one, other))


def _is_softer(tuning: Tuning, other: Tuning, frequency: float) -> bool:
    return bool(gain_at(tuning.policy, frequency) < gain_at(other.policy, frequency))
