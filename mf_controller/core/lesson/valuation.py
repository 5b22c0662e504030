"""The paper's Theta for the gains that the search has found: its critic, on transitions that the twin makes."""

from dataclasses import replace

import numpy as np

from mf_controller.core.arrays import Array
from mf_controller.core.control.pid import Pid
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.fading import fading_sums
from mf_controller.core.lesson.aims import Aims
from mf_controller.core.lesson.rehearsal import at_rest
from mf_controller.core.lesson.simulator import Simulator
from mf_controller.core.paper.critic import Transitions, evaluate
from mf_controller.core.settings.resolved import PAPER_Q, PAPER_R
from mf_controller.core.twin.channels import FEEDFORWARD
from mf_controller.core.twin.estimator import Estimator
from mf_controller.core.twin.model import NONLINEAR_TERMS, Twin
from mf_controller.core.weights import PID_TO_WINDOW

_STEPS = 2000  # simulated on the twin: far more transitions than Theta has weights


def value_of(law: PidLaw, twin: Twin, aims: Aims, random: np.random.Generator) -> Array | None:
    """On the twin's linear part. None where a move shows too little within the critic's horizon."""
    twin = twin.restrided(1)._replace(**NONLINEAR_TERMS)
    probes = aims.limits.span * random.uniform(-1, 1, _STEPS)
    stretch = at_rest(_STEPS, 0.0, twin.neutral, 1, 1)
    stretch.signals[FEEDFORWARD] = np.cumsum(probes)
    simulator = Simulator(twin, Estimator(twin, 1), stretch, 1, np.zeros(_STEPS))
    free = replace(aims.limits, low=-1e6 * aims.limits.span, high=1e6 * aims.limits.span, largest_move=np.inf)
    pid = Pid(free, aims.rate_hz)
    pid.set_law(
        PidLaw(filter_time=law.filter_time, notch=law.notch, notch_frequency=law.notch_frequency).with_gains(law.gains)
    )
    simulator.run(pid, 0)
    share = 1 / (1 + law.filter_time)
    omega = (law.gains @ PID_TO_WINDOW)[None]
    errors = share**2 * fading_sums(fading_sums(simulator.errors, 1 - share), 1 - share)  # as the actor sees them
    moves = np.convolve(errors, omega[0])[:_STEPS] + probes
    q, r = aims.costs or (PAPER_Q * np.eye(3), PAPER_R)
    seen = Transitions.of(errors[:, None], moves[:, None], np.arange(_STEPS) > 1, 2)
    value = evaluate(seen, omega, q, np.array([[r]]))
    return value.theta if value is not None and value.theta[3, 3] > 0 else None
