"""The live law, and the laws that the supervisor can return to."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import Generic

from mf_controller.core.control.law import Law, SomeLaw
from mf_controller.core.safety.guard import Alarm

_REMEMBERED = 4  # proven laws: as many trust radii span the gains from sluggish to the margin
_TRUST_RADIUS = 4.0  # times the proven gains, that new ones may be
_LEAST_TRUST_RADIUS = 1.4  # after trials that failed; each halves the radius's logarithm
_ALIKE = 1.3  # times the gain: an oscillation of one such law condemns the other
_MUCH_SOFTER = 0.4  # of the gain that swung, that an earlier law must be below to be worth a try
_NAMED = ("live", "given", "proven", "previous", "proven_then", "proposed", "uncut", "plain")


class Laws(Generic[SomeLaw]):
    def __init__(self, open_loop: SomeLaw) -> None:
        self.live = open_loop
        self.given: SomeLaw | None = None  # the user's
        self.proven: SomeLaw | None = None  # the last to have come through a trial, or else the user's
        self.previous: SomeLaw | None = None  # for a rollback
        self.proven_then: SomeLaw | None = None  # while that one was live
        self.proposed: SomeLaw | None = None  # until the user accepts it
        self.uncut: SomeLaw | None = None  # where the live law or the proven one is what cuts have left of this
        self.plain: SomeLaw | None = None  # the last to have flown without auxiliary signals or a model
        self.trust_radius = _TRUST_RADIUS
        self._earlier: deque[SomeLaw] = deque(maxlen=_REMEMBERED)  # proven before that one, the latest first

    @property
    def on_trial(self) -> bool:
        return self.live.closes and self.live is not self.proven

    @property
    def trust(self) -> float:
        """From 1, down to a quarter after trials that failed."""
        return math.log(self.trust_radius) / math.log(_TRUST_RADIUS)

    def __iter__(self) -> Iterator[SomeLaw]:
        yield from (law for name in _NAMED if (law := getattr(self, name)) is not None)
        yield from self._earlier

    def give(self, law: SomeLaw) -> None:
        self.given = self.proven = law
        self.uncut = None
        self.trust_radius = _TRUST_RADIUS
        self._earlier.clear()

    def prove(self) -> None:
        proven = self.proven
        if proven is None or proven.sign != self.live.sign:
            self._earlier.clear()
        elif proven is not self.given and self.uncut is None and not _are_alike(self.live, proven):
            self._earlier.appendleft(proven)
        self.proven = self.live
        self.uncut = None
        self.trust_radius = min(self.trust_radius**2, _TRUST_RADIUS)

    def next_rung(self, alarm: Alarm | None) -> tuple[SomeLaw, str] | None:
        """The law to go down to, and words for that; None at the lowest rung. `alarm` is None for mild trouble.

        The rungs are the last proven law, earlier ones that are much softer, and the user's.
        """
        live = self.live
        proven = self.proven
        given = self.given
        at_the_bottom = given is None or proven is given or self.uncut is not None
        if self.on_trial:
            self.trust_radius = max(math.sqrt(self.trust_radius), _LEAST_TRUST_RADIUS)
            if proven is not None and (proven is given or alarm is None or self._may_help(proven, alarm)):
                return proven, "returned to your gains" if proven is given else "returned to the last good gains"
        while self._earlier and alarm is not None and alarm.half_period:
            # A mass that is handed from tight gains to sluggish ones in mid-swing would coast far.
            earlier = self._earlier.popleft()
            if alarm.gain_of(earlier) < _MUCH_SOFTER * alarm.gain_of(live):
                self.proven = earlier
                return earlier, "returned to earlier good gains"
        if given is None or at_the_bottom:
            return None
        self.proven = given
        return given, "returned to your gains"

    def highest_but(self, is_barred: Callable[[SomeLaw], bool]) -> SomeLaw | None:
        """The highest of the rungs that are not barred, which becomes the proven law. The others are forgotten."""
        self._earlier = deque((each for each in self._earlier if not is_barred(each)), _REMEMBERED)
        rungs = (self.proven, *self._earlier, self.given, self.plain)
        self.proven = next((each for each in rungs if each is not None and not is_barred(each)), None)
        self.uncut = None
        return self.proven

    def amend(self, change: Callable[[SomeLaw], SomeLaw]) -> None:
        """Laws that were one and the same stay so."""
        before = {name: law for name in _NAMED if (law := getattr(self, name)) is not None}
        amended = {id(law): change(law) for law in before.values()}
        for name, law in before.items():
            setattr(self, name, amended[id(law)])
        self._earlier = deque(map(change, self._earlier), _REMEMBERED)

    def _may_help(self, proven: SomeLaw, alarm: Alarm) -> bool:
        """Against swings, a law must at least differ from the one that swung."""
        if not alarm.half_period:
            return True
        if self.uncut is not None:  # what a cut has left was never proven
            return _ALIKE * alarm.gain_of(proven) < alarm.gain_of(self.live)
        return not _are_alike(self.live, proven)


def _are_alike(one: Law, other: Law) -> bool:
    """At their crossover, and an octave to either side."""
    crossover = 2 / one.response_time_of(0)
    frequencies = (min(share * crossover, 3.0) for share in (0.5, 1.0, 2.0))
    return all(1 / _ALIKE < one.gain_at(each, 0) / (other.gain_at(each, 0) + 1e-300) < _ALIKE for each in frequencies)
