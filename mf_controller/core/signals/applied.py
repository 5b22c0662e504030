"""Tells from reports of the applied command whether something downstream is changing ours."""

from collections import deque

from mf_controller.core.control.command import Command

_LATEST_REPORT = 0.3  # seconds by which a report may trail, through a driver and back
_FEWEST_STEPS = 12  # by which it may, however slow the loop
_MOST_STEPS = 300  # likewise, however fast: each report is compared with all those commands
ROUNDING = 0.005  # of the range: always forgiven, as drivers round to their own steps
_COARSEST_ROUNDING = 0.02  # of the range: forgiven in a report that moves in coarse steps
_LEAD = 0.05  # of the range, that our command stays ahead of theirs: enough to be recognised, too little to kick
_SPARE_STEPS = 2  # on top of the lateness that the reports have shown
_FORGETTING = 0.97  # of that lateness, for each report that could have shown it and did not
_LIFETIME = 1.0  # seconds without a report, after which an override ends: its reporter may have gone
_MISSED_REPORTS = 3  # that must be missing too, for a slow reporter

TAKEN_OVER = "something else sets the applied command; nothing winds up or is learned"
HANDED_BACK = "our command is applied again"


def report_window(rate_hz: float) -> int:
    """The steps by which a report may trail."""
    return min(max(round(_LATEST_REPORT * rate_hz), _FEWEST_STEPS), _MOST_STEPS)


class AppliedWatch:
    """One command. While it is overridden, ours is tethered to theirs, so that a hand-back makes no jump."""

    def __init__(self, command: Command, rate_hz: float) -> None:
        self.applied: float | None = None  # what the actuator gets in place of our command
        self.steps = 0  # for which that has lasted
        self._command = command
        self._sent: deque[float] = deque(maxlen=report_window(rate_hz))
        self._lifetime = _LIFETIME * rate_hz
        self._lateness = float(self._sent.maxlen or 0)
        self._report: float | None = None
        self._finest = float("inf")  # change between two reports
        self._silence = self._interval = self._age = self._agreeing = 0

    @property
    def listening(self) -> bool:
        return self._report is not None

    @property
    def lasting(self) -> bool:
        """Longer than a rate limiter or a clamp would nip a transient."""
        return self.steps > (self._sent.maxlen or 0)

    def restart(self) -> None:
        self.applied = None
        self.steps = 0
        self._sent.clear()

    def watch(self, report: float | None, return_steps: float) -> None:
        """Call before each step, with the report that has arrived since the last, if any."""
        command = self._command
        self._sent.appendleft(command.value)
        self._silence += 1
        if report is not None:
            self._interval = self._silence
            self._silence = 0
            ours = self._is_ours(report)
            self._report = report
        else:
            ours = self.applied is None or self._silence > max(self._lifetime, _MISSED_REPORTS * self._interval)
        if not ours and self._report is not None:
            self.applied = self._report
            self.steps = self.steps + (not self._agreeing)
            command.tether(self.applied, _LEAD * command.limits.span)
        elif self.applied is not None:
            self.applied = None
            self.steps = 0
            command.release(return_steps)

    def _is_ours(self, report: float) -> bool:
        limits = self._command.limits
        sent = self._sent
        change = abs(report - self._report) if self._report is not None else 0.0
        if change:
            self._finest = min(self._finest, change)
        tolerance = min(max(ROUNDING * limits.span, self._finest / 2), _COARSEST_ROUNDING * limits.span) * 1.001
        age = next((age for age, value in enumerate(sent) if abs(value - report) <= tolerance), None)
        near = age is not None and abs(limits.clip(self._command.demand) - report) < _LEAD * limits.span
        self._agreeing = self._agreeing + self._interval if near and self.applied is not None else 0
        if age is None:
            return False
        if self.applied is not None:
            # Their command may wander across ours of a moment ago. Only a hand-back jumps there, or stays.
            return change > _LEAD * limits.span / 2 or self._agreeing > (sent.maxlen or 0)
        if change:  # so the last report, however old it grew, was a slow reporter's and not a clamp's
            telling = len(sent) > 1 and abs(sent[0] - sent[1]) > tolerance
            self._lateness = max(self._lateness * (_FORGETTING if telling else 1), age, self._age)
        self._age = age
        return age <= self._lateness + _SPARE_STEPS
