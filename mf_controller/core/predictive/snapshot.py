"""What one axis has learned, as plain data. Gains and times are per step."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mf_controller.core.errors import StateError
from mf_controller.core.predictive.actor import Tuning
from mf_controller.core.predictive.evaluation import Loop
from mf_controller.core.predictive.planner import Memory
from mf_controller.core.predictive.predictor import Predictor
from mf_controller.core.predictive.small_signal import SmallSignal
from mf_controller.core.shaping import Shape
from mf_controller.core.state import section, stored_array

_GAINS = ("integral", "proportional", "derivative")


@dataclass(frozen=True)
class Snapshot:
    tuning: Tuning
    loop: Loop | None
    memory: Memory  # stored without its episodes

    def export(self) -> dict[str, Any]:
        small = self.memory.small_signal
        return {
            **dict(zip(_GAINS, self.tuning.gains.tolist(), strict=True)),
            **vars(self.tuning.shape),
            "critic_weights": self.tuning.theta.tolist(),
            "confirmed": self.memory.confirmed,
            "predictor": _export_predictor(self.loop.predictor if self.loop else None),
            "small_signal_predictor": _export_predictor(small.predictor if small else None),
            "surveyed_commands": list(small.commands) if small else [0.0, 0.0],
            "small_signal_contrast": small.contrast if small else 0.0,
        }

    @classmethod
    def restore(cls, state: Mapping[str, Any]) -> "Snapshot":
        gains = np.array([stored_array(state, name, ()) for name in _GAINS])
        shape = Shape(*(float(stored_array(state, name, (), least=0)) for name in vars(Shape())))
        theta = stored_array(state, "critic_weights", (4, 4))
        if theta[3, 3] <= 0 or not gains.any():
            raise StateError("its gains are zero or its Theta_mumu is not positive")
        loop = _restore_predictor(state, "predictor")
        low, high = stored_array(state, "surveyed_commands", (2,)).tolist()
        confirmed = bool(stored_array(state, "confirmed", ())) and loop is not None
        surveyed = _restore_predictor(state, "small_signal_predictor")
        contrast = float(stored_array(state, "small_signal_contrast", (), least=0))
        memory = Memory((), confirmed, SmallSignal(surveyed.predictor, (low, high), contrast) if surveyed else None)
        return cls(Tuning(gains, shape, theta), loop, memory)


def _export_predictor(predictor: Predictor | None) -> dict[str, Any] | None:
    return {name: np.asarray(value).tolist() for name, value in vars(predictor).items()} if predictor else None


def _restore_predictor(state: Mapping[str, Any], name: str) -> Loop | None:
    if name in state and state[name] is None:
        return None
    stored = section(state, name)
    a, b = stored_array(stored, "a", None), stored_array(stored, "b", None)
    predictor = Predictor(
        a,
        b,
        int(stored_array(stored, "delay", (), least=0)),
        stored_array(stored, "covariance", (len(a) + len(b),) * 2),
        int(stored_array(stored, "stride", (), least=1)),
        float(stored_array(stored, "band", (), least=1e-12)),
        float(stored_array(stored, "noise", (), least=0)),
        float(stored_array(stored, "staleness", (), least=0)),
    )
    try:
        with np.errstate(all="raise", under="ignore"):
            return Loop(predictor)
    except (ArithmeticError, ValueError, IndexError):
        raise StateError(f"its {name!r} section is damaged") from None
