"""Records one axis's signals, and hands out the episodes among them."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from mf_controller.core.data.excitation import ExcitationWatch, is_restless, is_smooth
from mf_controller.core.data.history import REFERENCE, Episode, History, Sensor, stride_for

_LONGEST_DELAY = 1.5  # radians of the bandwidth, or times the known delay: no loop with more could have that bandwidth
_PATH, _PATHS = 30, 5  # radians of the bandwidth in an episode of smooth motion, and as many as the model remembers
_FAR = 20  # noise deviations that such a motion must span
_LONGEST_REST = 2  # times an episode's own length
_KEPT_POINTS, _POINT_ANGLE = 256, 0.25  # and radians of the bandwidth between two: more than an episode's worth


class Collector:
    def __init__(self, others: int) -> None:
        self.bandwidth = 0.0  # the frequency around which episodes are fitted
        self._dead_time = 0.0
        self._paths_wanted = self._path_steps = 0
        self._history = History(others)
        self._watch = ExcitationWatch()
        self._waiting: Episode | None = None
        self._points: deque[tuple[int, float]] = deque(maxlen=_KEPT_POINTS)  # the step, and the operating point
        self._steps = 0

    @property
    def busy(self) -> bool:
        return bool(self._waiting or self._watch.open_steps)

    @property
    def sensor(self) -> Sensor:
        return self._history.sensor

    @property
    def longest_delay(self) -> float:
        return max(_LONGEST_DELAY / self.bandwidth, _LONGEST_DELAY * self._dead_time)

    def follow(self, bandwidth: float, dead_time: float, ringing: float, threshold: float) -> None:
        """Watch for moves of the reference beyond `threshold` around the bandwidth. Times are in steps."""
        self.bandwidth, self._dead_time = bandwidth, dead_time
        self._watch.tune(bandwidth, dead_time + ringing, threshold)
        self._history.set_stride(max(stride_for(bandwidth) // 2, 1))

    def add_point(self, point: float) -> None:
        self._steps += 1
        if not self._points or (self._steps - self._points[-1][0]) * (self.bandwidth or 1) >= _POINT_ANGLE:
            self._points.append((self._steps, point))

    def _located(self, episode: Episode, steps: int) -> Episode:
        points = [point for step, point in self._points if step >= self._steps - steps]
        return replace(episode, points=(min(points), sum(points) / len(points), max(points))) if points else episode

    def open_episode(self) -> None:
        self._watch.open_steps = 1

    def drop_episodes(self) -> None:
        self._waiting, self._watch.open_steps = None, 0

    def clear(self) -> None:
        self.drop_episodes()
        self._history.clear()

    def add_running(self, row: list[float], fresh: bool, disturbance: float, waves: bool) -> None:
        """`disturbance` is the size of swings known to come from outside, which a step must stand out from.

        `waves` says that the last episode had some.
        """
        history, watch = self._history, self._watch
        history.add(row, fresh)
        if not self.bandwidth:
            return
        length = watch.step(row[REFERENCE], disturbance)
        history.needed = 2 * watch.before + watch.open_steps
        if self._paths_wanted:
            self._add_path(bool(length or watch.open_steps))
        if length and history.steps > length - watch.before:
            episode = history.episode(length, math.ceil(self.longest_delay))
            rest = min(watch.rested - watch.before, _LONGEST_REST * length, history.steps - length)
            longer = history.episode(length + max(rest, 0), math.ceil(self.longest_delay))
            if waves or is_restless(
                longer, rest + watch.before, history.sensor.noise
            ):  # waves only show over several periods
                episode = replace(longer, restless=True)
            # After a gap, the first outputs answer commands that are not in the history.
            self._waiting = replace(
                self._located(episode, length - watch.before),
                smooth=is_smooth(episode),
                lead=max(episode.lead, math.ceil(self._dead_time)),
            )

    def want_paths(self) -> None:
        """Hand out the next few stretches of smooth motion as episodes too."""
        self._paths_wanted = _PATHS

    def _add_path(self, stepping: bool) -> None:
        history, length = self._history, math.ceil(_PATH / self.bandwidth)
        history.needed = max(history.needed, length)
        self._path_steps = 0 if stepping else self._path_steps + 1
        if self._path_steps < length or history.steps < length or self._waiting is not None:
            return
        episode, self._path_steps = history.episode(length, math.ceil(self.longest_delay)), 0
        if np.ptp(episode.rows[:, REFERENCE]) > _FAR * history.sensor.noise:
            self._waiting, self._paths_wanted = (
                replace(self._located(episode, length), smooth=True, wanted=True),
                self._paths_wanted - 1,
            )

    def recent(self, steps: int) -> Episode:
        return self._history.episode(steps, 0)

    def amend_command(self, applied: float) -> None:
        self._history.amend_command(applied)

    def take_episode(self) -> Episode | None:
        episode, self._waiting = self._waiting, None
        return episode

    def begin_probing(self, bandwidth: float) -> None:
        self.drop_episodes()
        self._history.set_stride(stride_for(bandwidth))

    def listen_closely(self) -> None:
        """Another axis is about to be probed, perhaps faster than this one moves."""
        if not self.busy:
            self._history.set_stride(1)

    def add_probing(self, row: list[float], fresh: bool, steps: int, closed: bool) -> None:
        """In a closed loop, commands from before those `steps` are still on their way through the plant's delay."""
        self._history.add(row, fresh)
        self._history.needed = steps + (math.ceil(self.longest_delay) if closed else 0)

    def probed_episode(self, steps: int) -> Episode:
        return replace(self._history.episode(steps, self._history.needed - steps), probed=True)
