"""Lower gains for the lowest rung, where that keeps swinging. They topple an unstable plant, so a cut is on trial."""

from mf_controller.core.control.law import SomeLaw
from mf_controller.core.safety.excursions import Excursions
from mf_controller.core.safety.guard import LIMIT_TO_LIMIT, Alarm

MOST_CUTS = 4  # they leave a fortieth; a loop that still swings has another fault
_SHARE = 0.4  # of its gain, that a law keeps in a cut
_BYSTANDER = 0.3  # of the command's swing: where the output asks for less, the other signals drive it
_SHARE_OF_ALL = 0.65  # that all gains then keep. More than usual, as those signals may hold the robot up.
_DEEPEST = 0.05  # the factor by which a swing from limit to limit deepens a cut, at most
_TRIAL = 3  # response times after a cut, within which an unstable plant would topple
_TRIAL_SWINGS = 16  # half periods of the swing, where that is longer
_MOST_UNDONE = 2  # cuts that made the swings grow, after which the law is left alone
_SLOWER = 1.3  # times the half period: swings that slow are not the ones that a cut was for


class Cuts:
    def __init__(self) -> None:
        self.count = 0  # since a law was last proven
        self.undone = 0
        self.steps_on_trial = 0.0  # that are left
        self._alarm = Alarm("oscillation", 0.0)  # that the last cut was for

    @property
    def do_harm(self) -> bool:
        return self.undone >= _MOST_UNDONE

    def lowered(self, law: SomeLaw, alarm: Alarm, span: float) -> SomeLaw:
        """`span` is the command's range."""
        share = _SHARE
        demand = alarm.gain_of(law) * alarm.size / span
        if law.auxiliary and demand < _BYSTANDER * alarm.command_swing:
            return law.times(_SHARE_OF_ALL)
        if alarm.command_swing > LIMIT_TO_LIMIT:  # the limits hide how high the gains are; their demand shows it
            share *= min(max(1 / demand, _DEEPEST), 1)
        return law.softened(share, alarm.frequency, alarm.output)

    def begin_trial(self, alarm: Alarm, response_time: float) -> None:
        self.count += 1
        self._alarm = alarm
        self.steps_on_trial = max(_TRIAL * response_time, _TRIAL_SWINGS * alarm.half_period)

    def undo(self) -> None:
        self.count = 0
        self.undone += 1

    def made_it_worse(self, alarm: Alarm) -> bool:
        """The swings have become wider and slower."""
        return alarm.size > self._alarm.size and alarm.half_period > _SLOWER * self._alarm.half_period

    def topples(self, output: int, excursions: Excursions) -> bool:
        """Under lower gains, an unstable plant leaves on one side, and is overdue to come back."""
        alarm = self._alarm
        overdue = excursions.duration > _SLOWER * alarm.half_period
        return output == alarm.output and overdue and excursions.growing and excursions.size > alarm.size
