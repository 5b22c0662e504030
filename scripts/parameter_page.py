"""Prints docs/parameters.md from the parameters' declarations."""

from mf_controller.core.settings.declarations import CONTROLLER, MAX_AXES, MAX_ORDER
from mf_controller.core.settings.parameters import Schema
from mf_controller.simulation.declarations import SIMULATOR

INTRODUCTION = f"""# Parameters

<!-- Generated: python scripts/parameter_page.py > docs/parameters.md -->

The library, parameter files, `ros2 param` and `mfctl --set` share these names, dotted or nested.

- Where a parameter has one value per axis, one number stands for all axes.
- `50` stands for `50.0`, and `"5e-06"` for the number. In a file, ROS itself refuses a list that mixes `1` and `0.5`.
- `auto` means "not given". It is a word because ROS parameter files have no null.
- A live parameter changes while running, without a jump in the command. The others change only while the node is
  unconfigured. Gains that are set live replace those given before, in whichever form.
- An unknown name or a bad value is refused in one line, and nothing changes.
- The limits are {MAX_AXES} axes and a window of {MAX_ORDER + 1} errors.
"""


def table(schema: Schema) -> str:
    rows = ["| Name | Default | Takes | Live | Meaning |", "|---|---|---|---|---|"]
    for each in schema.parameters.values():
        shown = str(each.default).lower() if isinstance(each.default, bool) else each.default
        default = "required" if each.default is None else "empty" if shown == "" else f"`{shown}`"
        rows.append(f"| `{each.name}` | {default} | {each.allowed} | {'yes' * each.live} | {each.description} |")
    return "\n".join(rows)


if __name__ == "__main__":
    print(f"{INTRODUCTION}\n## controller_node\n\n{table(CONTROLLER)}\n\n## simulator_node\n\n{table(SIMULATOR)}")
