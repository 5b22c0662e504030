"""What the controller hands its checked samples to: a robot's self-tuned loops, or the paper's actor."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

from mf_controller.core.arrays import Array
from mf_controller.core.saved.envelope import Snapshot
from mf_controller.core.settings.resolved import Settings
from mf_controller.core.signals.sample import Sample
from mf_controller.core.status import AxisStatus

Reporter = Callable[[int | None, str, str], None]  # takes an event's axis, kind and message


class Regulator(Protocol):
    """Where a member has no docstring, the controller's member of the same name has one."""

    def step(self, sample: Sample) -> list[float]:
        """The commands."""

    def work(self, periods: int = 1) -> None:
        """The step's share of the learning, once the commands are sent. They are held for that many periods."""

    def configure(self, settings: Settings, new_gains: bool) -> None: ...

    def resume(self, applied: list[float], from_safe: bool) -> None: ...

    def end_trial(self) -> None:
        """The robot has left its fence, so a law that is not proven must not fly again."""

    def retune(self) -> None: ...

    def rollback(self) -> bool: ...

    def revert(self) -> bool: ...

    def accept(self) -> bool: ...

    def snapshot(self) -> Snapshot | None:
        """None while nothing has been learned."""

    def restore_state(self, learned: Mapping[str, Any]) -> None:
        """A damaged state raises StateError before anything has changed."""

    def status(self) -> list[AxisStatus]: ...

    def tuning_parameters(self) -> dict[str, Any]: ...

    @property
    def stopped(self) -> list[bool]:
        """Per output, whether it gets the safe command or is backing off toward it."""

    @property
    def has_gains(self) -> bool: ...

    @property
    def has_settled(self) -> bool: ...

    @property
    def phase(self) -> str: ...

    @property
    def actor_weights(self) -> Array: ...

    @property
    def critic_weights(self) -> Array: ...

    @property
    def critic_norm(self) -> float: ...

    @property
    def mixer(self) -> Array: ...

    @property
    def dead_commands(self) -> tuple[int, ...]: ...

    @property
    def command_parts(self) -> list[dict[str, float]]: ...
