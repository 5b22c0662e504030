"""What `mfctl report` says of healthy loops in noise, with pauses in their recordings, and of loops that run away."""

import argparse
import re

import numpy as np
from scipy.signal import lfilter

from mf_controller.analysis.readers.log import Signal
from mf_controller.analysis.report.finding import Finding
from mf_controller.analysis.report.findings import findings
from mf_controller.analysis.report.metrics import figures
from mf_controller.analysis.report.recording import Recording

_RATE_HZ = 20.0
_ON_GAINS = re.compile(r"\b(k[pid]|gains)\b")
MISHAPS = ("reversed", "overload", "stuck actuator")


def recorded(seed: int, mishap: str = "") -> tuple[Recording, float]:
    """A speed or a position under a calm PI, and when its mishap comes. Its steps may be smaller than its noise."""
    random = np.random.default_rng(seed)
    rows, hold = int(random.integers(1500, 6000)), int(random.integers(150, 500))
    lag, delay = random.uniform(4, 25), int(random.integers(1, 4))
    is_a_position = seed % 2 or bool(mishap)
    leak = 0.0 if is_a_position else 1 / lag
    crossover = random.uniform(0.04, 0.2) / (delay + 1)
    kp = crossover * lag
    ki = kp * (leak or crossover / 30)
    size = random.choice([0.0, 0.002, 0.02, 0.3])
    reference = np.repeat(size * random.uniform(-1, 1, rows // hold + 1), hold)[:rows]
    colour = random.choice([0.0, 0.7, 0.95])
    noise = lfilter([np.sqrt(1 - colour**2)], [1, -colour], random.uniform(0.001, 0.008) * random.standard_normal(rows))
    gusts = lfilter([0.14], [1, -0.99], random.choice([0.0, 0.01]) * random.standard_normal(rows))
    start = int(rows * random.uniform(0.3, 0.85)) if mishap else rows
    measured, commands = np.zeros(rows), np.zeros(rows)
    output = integral = 0.0
    for row in range(rows):
        measured[row] = output + noise[row]
        error = reference[row] - measured[row]
        integral = min(max(integral + ki * error, -1.0), 1.0)
        commands[row] = min(max(kp * error + integral, -1.0), 1.0)
        effort = commands[max(row - delay, 0)]
        if row >= start:
            effort = dict(zip(MISHAPS, (-effort, effort + 1.2, 0.3), strict=True))[mishap]
        output += (effort + gusts[row]) / lag - leak * output
    kept = np.ones(rows, bool)
    for first in random.integers(10, rows - 200, random.integers(1, 4)):
        kept[first : first + int(random.integers(10, 150))] = False
    time = ((np.arange(rows) + random.uniform(-0.05, 0.05, rows)) / _RATE_HZ)[kept]
    signals = (Signal(time, each[kept, None]) for each in (measured, reference, commands))
    low, high = (Signal(np.zeros(1), np.full((1, 1), each)) for each in (-1.0, 1.0))
    recording = Recording("", next(signals), next(signals), next(signals), low=low, high=high, periods=np.diff(time))
    return recording, start / _RATE_HZ


def _found(seed: int, mishap: str = "") -> list[Finding]:
    recording, _ = recorded(seed, mishap)
    return findings(recording, figures(recording))


def false_alarms(seeds: range) -> list[str]:
    """Advice on the gains of a healthy loop, or a runaway in it."""
    said = ((seed, each) for seed in seeds for each in _found(seed))
    return [
        f"seed {seed}: {each.text}" for seed, each in said if _ON_GAINS.search(each.advice) or "ran away" in each.text
    ]


def missed_runaways(seeds: range) -> list[str]:
    firsts = ((seed, _found(seed, MISHAPS[seed % len(MISHAPS)])[0]) for seed in seeds)
    return [f"seed {seed}: {first.text}" for seed, first in firsts if "ran away" not in first.text]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="the first")
    parser.add_argument("--count", type=int, default=100, help="of healthy loops; there are half as many runaways")
    given = parser.parse_args()
    alarms = false_alarms(range(given.seed, given.seed + given.count))
    misses = missed_runaways(range(given.seed, given.seed + given.count // 2))
    print(*alarms, f"{len(alarms)} false alarms on {given.count} healthy loops", sep="\n")
    print(*misses, f"{len(misses)} of {given.count // 2} runaways were not the first finding", sep="\n")
