"""The commands on which an actuator starts and stops, where the user has given neither or only one of them."""

from collections.abc import Sequence
from dataclasses import dataclass

from mf_controller.core.errors import ParameterError
from mf_controller.core.settings.declarations import HOLD
from mf_controller.core.settings.quantities import Quantity, coordinate_of, quantity_of, topic_names_a_position


@dataclass(frozen=True)
class StartAndStop:
    """Of one command. None stands for the position that the output `measured_by` shows at that moment."""

    initial: float | None
    safe: float | None
    measured_by: int | None = None
    refusal: str = ""  # why the robot must not be driven until the user gives a safe command


def output_that_measures(command: int, command_fields: Sequence[str], output_fields: Sequence[str]) -> int | None:
    """The output that measures the very position which that command sets, if there is one."""
    if quantity_of(command_fields[command]) is not Quantity.POSITION:
        return None
    coordinate = coordinate_of(command_fields[command])
    for output, field in enumerate(output_fields):
        if coordinate and quantity_of(field) is Quantity.POSITION and coordinate_of(field) == coordinate:
            return output
    if len(command_fields) != len(output_fields):
        return None
    # Where no name tells otherwise, command i belongs to output i.
    field = output_fields[command]
    names_differ = bool(coordinate and coordinate_of(field))
    if quantity_of(field) in (Quantity.POSITION, Quantity.UNKNOWN) and not names_differ:
        return command
    return None


def start_and_stop(
    command: int,
    topic: str,
    limits: tuple[float, float],
    initial: float | None,
    safe: float | str | None,
    command_fields: Sequence[str],
    output_fields: Sequence[str],
) -> StartAndStop:
    """`initial` and `safe` are as the user gave them, and None where that was auto."""
    low, high = limits
    measured_by = output_that_measures(command, command_fields, output_fields)
    if safe == HOLD:
        return StartAndStop(initial, None, _held_output(command, output_fields) if measured_by is None else measured_by)
    if safe is not None:
        safe = float(safe)
        if not low <= safe <= high:
            raise ParameterError(f"command.safe ({safe:g}) must lie within the limits, {low:g} to {high:g}")
    if measured_by is not None:
        return StartAndStop(initial, safe, measured_by)

    objection = _why_zero_may_not_stop(topic, command_fields[command], low, high)
    if safe is None:
        if not objection:
            return StartAndStop(initial or 0.0, 0.0)
        if initial is None:
            return StartAndStop(
                0.0, 0.0, refusal=f"{objection}; set command.safe to the command that stops the actuator"
            )
        return StartAndStop(initial, initial)
    if initial is None:
        # Zero at a limit is a heater that is off, but also a thruster on 0 to 255 at full reverse.
        initial = safe if objection or 0 in limits else 0.0
    return StartAndStop(initial, safe)


def _why_zero_may_not_stop(topic: str, field: str, low: float, high: float) -> str:
    if not low <= 0 <= high:
        return f"0 lies outside the limits {low:g} to {high:g}"
    if quantity_of(field) is Quantity.POSITION:
        return f"the command {field} is a position that no measurement shows, and 0 would be a move"
    if quantity_of(field) is Quantity.UNKNOWN and topic_names_a_position(topic):
        return f"{topic} seems to take positions, so 0 would be a move, and {HOLD} would keep the measured one"
    return ""


def _held_output(command: int, output_fields: Sequence[str]) -> int:
    if command >= len(output_fields):
        raise ParameterError(f"command.safe is {HOLD}, but no output measures the position of command {command}")
    if quantity_of(output_fields[command]) is Quantity.SPEED:
        raise ParameterError(
            f"command.safe is {HOLD}, but {output_fields[command]} is a speed, so the robot would keep moving"
        )
    return command
