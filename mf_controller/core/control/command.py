"""Adds up the actor's moves into a command that respects its limits and does not wind up.

command = trim + transient + feed-forward + probe

The transient is what the present errors ask for, the proportional and derivative parts. The trim is all that stays.
"""

import math

from mf_controller.core.settings.resolved import Limits

_PINNED = 0.04  # of the range: the trim stops where the demand meets a limit, and noise then lifts it off


class Command:
    """Within the limits it is the plain sum of the moves. Beyond them the trim stands still and the transient is whole.

    Clamping the sum would lose the proportional part of a large step, and the command would turn back while the error
    is still large. Summing on would let one huge error into the trim.
    """

    def __init__(self, limits: Limits) -> None:
        self.safe = limits.safe  # where that is a measured position, each sample brings it up to date
        self._take(limits)
        self.saturated = 0  # the side on which a limit cuts the demand: -1, 0 or 1
        self.value = self.demand = self.trim = limits.initial  # the demand is before the limits and the probe
        self._summing = True
        self.feedforward = 0.0
        self._restarted = False
        self._easing = 0.0
        self._easing_steps = 0
        self._tethered = False
        self._tether = 0.0
        self._slack = 0.0
        self._return_move = math.inf
        self._last_trim = self.trim
        self._stuck = 0

    @property
    def easing(self) -> bool:
        return self._easing_steps > 0

    @property
    def pinned(self) -> int:
        """The side of a limit at which the command stays, but for noise: -1, 0 or 1."""
        if self._tethered:
            return 0
        if self._stuck:
            return self._stuck
        margin = _PINNED * self.span
        return 1 if self.demand > self._high - margin else -1 if self.demand < self._low + margin else 0

    def restart(self, applied: float, with_the_feedforward: bool = True) -> None:
        """Continue from a command that something else applied. The next feed-forward is in that, or comes on top."""
        self.value = self.demand = self.trim = self._clip(applied)
        self.saturated = self._stuck = self._easing_steps = 0
        self._summing = True
        self._tethered = False
        self._return_move = math.inf
        self.feedforward = 0.0
        self._restarted = with_the_feedforward

    def retrim(self, trim: float) -> None:
        """Work the next command out afresh, from that trim."""
        self.trim = trim
        self._summing = False
        self._easing_steps = 0

    def shift_trim(self, change: float) -> None:
        """The transient has changed by as much the other way, so the demand stays."""
        self.trim += change

    def hand_to_the_feedforward(self, load: float) -> None:
        """The feed-forward holds that much more from now on, and the trim as much less."""
        if not self._restarted:
            self.trim -= load
            self.feedforward += load

    def nudge(self, change: float) -> float:
        """Move the trim, unless the command is cut off already. Returns the change that was made."""
        if self.saturated or self._tethered:
            return 0.0
        change = min(max(change, -self.span), self.span)
        self.trim += change
        self.demand += change
        return change

    def cut(self, value: float, side: int, stall: bool) -> None:
        """The actuators that it shares could give only `value` of the last command. `side` is as for `saturated`."""
        if stall and (self.trim - self._last_trim) * (self.demand - value) > 0:
            self.trim = self._last_trim
            self._summing = False
        self.value = value
        self._stuck = side
        self.saturated = side or self.saturated

    def ease(self, change: float, steps: float) -> None:
        """Add `change` to the command in equal parts over the next `steps` steps."""
        self._easing_steps = max(round(steps), 1)
        self._easing = change / self._easing_steps

    def tether(self, value: float, slack: float = 0.0) -> None:
        """Stay within `slack` of a value, and wind up no further than to it."""
        self._tether = self._clip(value)
        self._tethered = True
        self._slack = slack

    def release(self, steps: float) -> None:
        """Go back to the demand, taking `steps` steps for half the range."""
        self._tethered = False
        self._return_move = self.span / 2 / steps

    def advance(self, move: float, integral_part: float, transient: float, feedforward: float, probe: float) -> float:
        """`move` is the integral part plus the change of the transient."""
        self._last_trim = self.trim
        self._stuck = 0
        largest_move = min(self._largest_move, self._return_move)
        low, high = self._clip(self.value - largest_move), self._clip(self.value + largest_move)
        if self._restarted:
            self.trim -= feedforward
        else:
            move += feedforward - self.feedforward
        self.feedforward = feedforward
        self._restarted = False
        if self._easing_steps:
            self._easing_steps -= 1
            move += self._easing
            self.trim += self._easing
        # The rate limit applies to the command with its probe, so it moves the demand's own bounds by the probe.
        lowest, highest = max(self._low, low - probe), min(self._high, high - probe)
        if self._tethered:
            lowest = highest = self._tether
        demand = self.demand + move
        if self._summing and lowest <= demand <= highest:
            self.trim = demand - transient - feedforward
        else:
            self.trim += _integrable(integral_part, self.trim + feedforward, transient, lowest, highest)
            demand = self.trim + transient + feedforward
            self._summing = lowest <= demand <= highest
        if demand - demand != 0:  # overflow: keep the last command
            self.restart(self.value)
            return self.value
        self.demand = demand
        self.saturated = 1 if demand >= self._high else -1 if demand <= self._low else 0
        wanted = self._clip(demand) + probe
        if self._tethered:
            wanted = min(max(wanted, self._tether - self._slack), self._tether + self._slack)
            self.saturated = 0
        self.value = min(max(wanted, low), high)
        if self.value == self._clip(wanted):
            self._return_move = math.inf
        return self.value

    def set_limits(self, limits: Limits) -> None:
        if (limits.low, limits.high) != (self.limits.low, self.limits.high) and self.value != limits.clip(self.value):
            self.trim = limits.clip(self.trim + self.feedforward) - self.feedforward
            self._summing = False
        self._take(limits)

    def _take(self, limits: Limits) -> None:
        self.limits = limits
        self.span = limits.span
        self._low = limits.low
        self._high = limits.high
        self._largest_move = limits.largest_move
        self.safe = limits.clip(self.safe) if limits.holds else limits.safe

    def _clip(self, command: float) -> float:
        return min(max(command, self._low), self._high)


def _integrable(part: float, standing: float, transient: float, lowest: float, highest: float) -> float:
    """As much of an integral part as neither pushes past a bound nor hides behind a transient past the other."""
    demand = standing + transient
    if part > 0:
        return max(min(part, highest - demand, math.inf if demand >= lowest else lowest - standing), 0.0)
    return min(max(part, lowest - demand, -math.inf if demand <= highest else highest - standing), 0.0)
