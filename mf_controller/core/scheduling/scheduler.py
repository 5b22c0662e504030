"""Makes one axis's law follow the operating point.

The rest of the axis works at one point, the anchor. Near it the gains are only scaled. Further away the anchor moves
along, and the twin and all the supervisor's laws move with it.
"""

import math
from dataclasses import replace

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.pid import Pid
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.lesson.local_gain import LocalGain
from mf_controller.core.procedure.knowledge import Knowledge
from mf_controller.core.safety.supervisor import Supervisor
from mf_controller.core.scheduling.schedule import COMMAND, OUTPUT, TOLD, Schedule, Station
from mf_controller.core.scheduling.variation import Variation
from mf_controller.core.signals.operating_point import OperatingPoint
from mf_controller.core.twin.channels import FEEDFORWARD, HELD, POINT, READING
from mf_controller.core.twin.linearisation import response_time_of
from mf_controller.core.twin.stretch import Stretch

_ADRIFT = 0.2  # log gain plus log caution, from the anchor, at which it moves
_ADRIFT_WHILE_BUSY = 0.5  # likewise, where that would spoil a lesson
_FINEST = 0.005  # likewise, at which the factors change
_NEW_GROUND = 0.3  # log caution from which a point deserves a lesson of its own
_ABOVE_CROSSOVER = 1.5  # times the crossover: the bandwidth with which an own signal is followed
_QUICKEST_FOLLOWING = 0.5  # per step


class Scheduler:
    def __init__(self, supervisor: Supervisor[PidLaw], pid: Pid, rate_hz: float) -> None:
        self._supervisor = supervisor
        self._pid = pid
        self._rate_hz = rate_hz
        self.schedule: Schedule | None = None
        self.anchor = 0.0
        self.steps_at_anchor = math.inf
        self.blind = False  # the operating point has stopped, and the gains are ones that suit all of them
        self.now = {TOLD: 0.0, OUTPUT: 0.0, COMMAND: 0.0}
        self._told = OperatingPoint(rate_hz)
        self._variation = Variation()
        self._smoothing = 1.0  # per step, of an own signal
        self._outlook = self._scaled_for = (0.0, 0.0)  # at the anchor; and what the factors stand for
        self._in_tune: PidLaw | None = None  # the live law, while it is the schedule's own
        self._replaced: Station | None = None  # by the law that is on trial

    @property
    def active(self) -> bool:
        return self.schedule is not None or self._told.heard

    @property
    def on_an_own_point(self) -> bool:
        return self.schedule is not None and self.schedule.source != TOLD

    @property
    def on_new_ground(self) -> bool:
        return self._outlook[1] > _NEW_GROUND

    @property
    def caution(self) -> Array:
        """The factors by which ki, kp and kd are held below what the schedule expects."""
        return 1 / np.array(self.schedule.factors(0.0, self._outlook[1])) if self.schedule else np.ones(3)

    def table(self) -> tuple[str, tuple[tuple[float, float, float, float], ...]]:
        """What the gains follow; and kp, ki and kd at each station, in seconds."""
        if self.schedule is None or not self.schedule.varies:
            return "", ()
        rows = []
        for station in self.schedule.stations:
            gains = station.law.per_second(self._rate_hz)
            rows.append((station.point, gains["kp"], gains["ki"], gains["kd"]))
        return self.schedule.source, tuple(rows)

    # The tick.

    def step(self, measured: float, point: float | None, known: Knowledge, busy: bool, peak: float) -> Knowledge | None:
        """What is known at the anchor, where that has moved. `peak` is the sensitivity that the user allows."""
        if point is not None or self._told.heard:
            self.now[TOLD] = self._told.step(point)
        schedule = self.schedule
        if schedule is None or known.linearisation is None:
            return None
        if schedule.source != TOLD:
            own = measured if schedule.source == OUTPUT else self._pid.command.value
            self.now[schedule.source] += self._smoothing * (own - self.now[schedule.source])
        elif self._told.lost:
            return None if self.blind else self._go_blind(schedule, known, peak)
        elif self._told.scale > 2 * schedule.scale:  # it began near zero, where ratios mean nothing
            self.schedule = schedule = replace(schedule, scale=self._told.scale)
            self._outlook = self._scaled_for = schedule.outlook(self.anchor)
        if self._replaced is not None:
            schedule = self._with_tried_laws(schedule, self._replaced)
        now = self.now[schedule.source]
        self.steps_at_anchor = self.steps_at_anchor + 1
        outlook = schedule.outlook(now)
        adrift = _apart(outlook, self._outlook, schedule.straddle(now, self.anchor))
        if self.blind or adrift > (_ADRIFT_WHILE_BUSY if busy else _ADRIFT):
            self.steps_at_anchor = 0
            return self._move(schedule, now, known)
        if _apart(outlook, self._scaled_for) > _FINEST:
            self._scale(outlook)
        return None

    def _with_tried_laws(self, schedule: Schedule, replaced: Station) -> Schedule:
        """Work elsewhere proves nothing. So a point that is left during a trial keeps the softer of its two laws."""
        if not self._supervisor.laws.on_trial:
            self._replaced = None
        elif not schedule.are_alike(replaced.point, self.now[schedule.source]):
            self._replaced = None
            untried = schedule.nearest(replaced.point).law
            tried = replaced.law
            frequency = replaced.plant.bandwidth
            if tried.sign == untried.sign and _is_softer(tried, untried, frequency):
                self.schedule = schedule = schedule.including(replaced)
                self._outlook = schedule.outlook(self.anchor)
        return schedule

    def _scale(self, outlook: tuple[float, float]) -> None:
        gain = outlook[0] - self._outlook[0]
        caution = outlook[1] - self._outlook[1]
        laws = self._supervisor.laws
        self._scaled_for = outlook
        self._pid.feedforward.scale = math.exp(-gain)
        if self.schedule is None or laws.live is laws.given:
            self._pid.set_factors(1.0, 1.0, 1.0)
        else:
            self._pid.set_factors(*self.schedule.factors(gain, caution))

    def _move(self, schedule: Schedule, point: float, known: Knowledge, as_it_is: bool = False) -> Knowledge:
        """With `as_it_is` the gains in force stay the same."""
        assert known.linearisation is not None
        laws = self._supervisor.laws
        linearisation = known.linearisation
        outlook = schedule.outlook(point)
        gain = outlook[0] - self._outlook[0]
        caution = outlook[1] - self._outlook[1]
        in_tune = self.blind or laws.live is self._in_tune
        origin = self.anchor
        if not (in_tune or as_it_is) and schedule.varies and laws.live is not laws.given:
            # A law that was taken back suits only its own point: elsewhere the plant may also be slower.
            there = schedule.at(point)
            scheduled = self._law_at(there, schedule.factors(0.0, outlook[1]), math.exp(-gain))
            in_tune = _is_softer(scheduled, laws.live.times(math.exp(-gain)), there.plant.bandwidth)
        if in_tune and not as_it_is:
            there = schedule.at(point) if schedule.varies else replace(schedule.nearest(self.anchor), point=point)
            law = self._law_at(there, schedule.factors(0.0, outlook[1]), math.exp(-gain))
            plant = there.plant
            if outlook[1] and laws.given is not None and _is_softer(law, laws.given, plant.bandwidth):
                law = laws.given  # the user's gains are known to work, so no caution goes below them
            nearest = schedule.nearest(point)
            if nearest.knowledge is not None and schedule.are_alike(nearest.point, point):
                known = nearest.knowledge
                origin = nearest.point
        else:  # also where the supervisor has taken the schedule's own back
            law = laws.live
            plant = linearisation.times(math.exp(gain))
            if law is not laws.given:
                law = law.times(math.exp(-gain)).with_gains(law.gains * schedule.factors(gain, caution))
        self._supervisor.move(law, math.exp(-gain))
        self.anchor = point
        self._outlook = outlook
        self.blind = False
        self._in_tune = law if in_tune else None
        self._scale(outlook)
        return known.at(self._places(np.array(point), origin).item(), plant)

    def _law_at(self, there: Station, factors: tuple[float, float, float], factor: float) -> PidLaw:
        """The station's gains times `factors`, with the live law's feed-forward times `factor`."""
        live = self._supervisor.laws.live
        plant = there.plant
        law = there.law.with_gains(there.law.gains * factors)
        crossover = plant.crossover(law)
        self._follow_own_signals_up_to(crossover)
        delay_differs = abs(plant.dead_time - live.lead) > max(1, live.lead / 4)
        return law.fed(live.terms.scaled(factor))._replace(
            response_time=response_time_of(crossover, plant.dead_time),
            lead=round(plant.dead_time) if delay_differs else live.lead,
            noise=plant.noise or 1e-300,
            anticipates=live.anticipates or law.anticipates,
            decoupling=live.decoupling,
        )

    def _follow_own_signals_up_to(self, crossover: float) -> None:
        self._smoothing = min(_ABOVE_CROSSOVER * crossover, _QUICKEST_FOLLOWING)

    def _go_blind(self, schedule: Schedule, known: Knowledge, peak: float) -> Knowledge:
        with np.errstate(all="ignore"):
            safest = schedule.safest(peak)
        outlook = schedule.outlook(safest.point)
        origin = self.anchor
        factor = math.exp(self._outlook[0] - outlook[0])  # the strongest plant asks for the least feed-forward
        law = self._law_at(safest, (1.0, 1.0, 1.0), factor)
        self._supervisor.move(law, factor)
        self.anchor = safest.point
        self._outlook = outlook
        self.blind = True
        self._scale(outlook)
        return known.at(self._places(np.array(safest.point), origin).item(), safest.plant)

    # Lessons.

    def begin_lesson(self, known: Knowledge) -> Knowledge:
        """It is for the point as that now is."""
        if self.schedule is None:
            self.anchor = self.now[TOLD]
        elif known.linearisation is not None and self.now[self.schedule.source] != self.anchor:
            return self._move(self.schedule, self.now[self.schedule.source], known, as_it_is=True)
        return known

    def placed(self, stretch: Stretch) -> Stretch:
        """With each row's distance from the anchor."""
        if not self.active:
            return stretch
        source = self.schedule.source if self.schedule else TOLD
        signals = stretch.signals
        points = {TOLD: signals[POINT], OUTPUT: signals[READING], COMMAND: signals[HELD] + signals[FEEDFORWARD]}
        return stretch.placed(self._places(points[source], self.anchor if self.schedule else self.now[TOLD]))

    def _places(self, points: Array, origin: float) -> Array:
        """Told points count by their ratio, and own ones by the change of the plant on the way."""
        schedule = self.schedule
        if schedule is None or schedule.source == TOLD:
            scale = schedule.scale if schedule else self._told.scale
            return np.asarray(np.arcsinh(points / scale) - math.asinh(origin / scale)) if scale else 0 * points
        return np.asarray(schedule.way_to(points) - schedule.way_to(np.array(origin)))

    def remember(self, known: Knowledge, local_gain: LocalGain | None) -> str:
        """A lesson has made or kept the live law for the anchor. Returns what there is to say."""
        live = self._supervisor.laws.live
        schedule = self.schedule
        assert known.linearisation is not None
        station = Station(self.anchor, known.linearisation, live, replace(known))
        if schedule is not None and (schedule.source == TOLD or not self._told.heard):
            if schedule.varies and schedule.are_alike((nearest := schedule.nearest(self.anchor)).point, self.anchor):
                self._replaced = self._replaced or nearest
            self._adopt(new := schedule.including(station), self.anchor, known)
            return "" if schedule.varies or not new.varies else f"the gains now follow the {schedule.source}"
        if self._told.heard:
            self._replaced = None
            first = replace(station, point=self.anchor if schedule is None else self.now[TOLD])
            self._adopt(Schedule(TOLD, (first,), known.linearisation.bandwidth, self._told.scale), first.point, known)
        elif local_gain is not None and (found := self._variation.add(local_gain, station)) is not None:
            self._adopt(*found, known)
            return f"the plant varies with its {found[0].source}, so the gains now follow that"
        return ""

    def amended(self, before: PidLaw) -> None:
        """The user has changed a setting in every law. `before` was the live one."""
        self._in_tune = self._supervisor.laws.live if self._in_tune is before else None

    def distrust(self) -> None:
        """The supervisor has taken the live law back, so the station that it came from returns to the same law.

        Without the station, the gains there would follow its neighbours, which may be far weaker plants. It goes only
        after a cut, as what that leaves is never saved.
        """
        schedule = self.schedule
        laws = self._supervisor.laws
        if schedule is not None and laws.live is not self._in_tune:
            kept = []
            for each in schedule.stations:
                if not schedule.are_alike(each.point, self.anchor):
                    kept.append(each)
                elif laws.uncut is None and laws.live.closes:
                    law = laws.live.times(math.exp(self._outlook[0] - schedule.outlook(each.point)[0]))
                    kept.append(Station(each.point, each.plant, law))
            self.schedule = replace(schedule, stations=tuple(kept) or schedule.stations)
            self._outlook = self.schedule.outlook(self.anchor)
        self._scale(self._outlook)

    def restore(self, schedule: Schedule | None, anchor: float, known: Knowledge) -> None:
        self.schedule = None
        self.blind = False
        self._outlook = (0.0, 0.0)
        self.steps_at_anchor = math.inf
        self._variation.forget()
        self._replaced = None
        if schedule is None:
            self._scale(self._outlook)
        else:
            self._adopt(schedule, anchor, known)

    def _adopt(self, schedule: Schedule, anchor: float, known: Knowledge) -> None:
        if self.schedule is None and schedule.source != TOLD:
            self.now[schedule.source] = anchor
        live = self._in_tune = self._supervisor.laws.live
        self.schedule = schedule
        self.anchor = anchor
        self._outlook = schedule.outlook(anchor)
        self._scale(self._outlook)
        if schedule.source != TOLD and known.linearisation is not None:
            self._follow_own_signals_up_to(known.linearisation.crossover(live))


def _apart(one: tuple[float, float], other: tuple[float, float], straddling: bool = False) -> float:
    return abs(one[0] - other[0]) + (one[1] + other[1] if straddling else abs(one[1] - other[1]))


def _is_softer(law: PidLaw, other: PidLaw, frequency: float) -> bool:
    return law.gain_at(frequency, 0) < other.gain_at(frequency, 0)
