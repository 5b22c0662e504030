"""Finds Gazebo and its bridge, and keeps a simulation to itself. Gazebo is imported only when it is asked for."""

import importlib
import os
import pkgutil
import re
import shutil
import subprocess
from functools import cache
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

_HARMONIC = 8  # its version of gz-sim


@cache
def library(name: str, part: str = "") -> Any:
    """`gz.NAME`, or one of its modules. Up to Ionic the name ends in a version number, as in `gz.transport13`."""
    installed = [each.name for each in pkgutil.iter_modules(importlib.import_module("gz").__path__)]
    versions = [each for each in installed if re.fullmatch(rf"{name}\d*", each)]
    if not versions:
        raise ImportError(f"No module named 'gz.{name}'")
    newest = max(versions, key=lambda each: int(each.removeprefix(name) or 1000))
    return importlib.import_module(".".join(filter(None, ("gz", newest, part))))


def message_type(name: str) -> Any:
    """From a name such as `gz.msgs.Double`."""
    short = name.rpartition(".")[2]
    return getattr(library("msgs", f"{short.lower()}_pb2"), short)


def isolate_gazebo() -> None:
    """Keep this process and its children on localhost, and deaf to any other simulation there."""
    os.environ.pop("GZ_RELAY", None)
    os.environ.update(GZ_IP="127.0.0.1", GZ_PARTITION=f"mf_controller_{os.getpid()}")


def require_gazebo() -> None:
    """Raises RuntimeError, unless the `gz` on the PATH can load our worlds."""
    needed = f"this needs Gazebo Harmonic (gz-sim {_HARMONIC}) or later"
    if not shutil.which("gz"):
        raise RuntimeError(f"{needed}, and there is no gz on the PATH; Fortress, which comes with Humble, is too old")
    answer = subprocess.run(["gz", "sim", "--versions"], capture_output=True, text=True)
    newest = max(map(int, re.findall(r"^(\d+)\.\d+", answer.stdout, re.MULTILINE)), default=0)
    if newest < _HARMONIC:
        found = f"has gz-sim {newest}" if newest else "has no gz-sim, like that of Gazebo Classic"
        raise RuntimeError(f"{needed}; the gz on the PATH {found}")


def server_command(world: Path, speed: float = 1.0, gui: bool = False) -> list[str]:
    """`speed` is simulated time over real time."""
    rate = speed / float(ElementTree.parse(world).findtext(".//max_step_size", ""))
    return ["gz", "sim", "-r", *["-s"] * (not gui), "-z", f"{rate:g}", str(world)]


def ros_gz_bridge() -> Path | None:
    """Its executable, in the ROS that is sourced."""
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    return next(filter(Path.exists, (Path(each, "lib/ros_gz_bridge/parameter_bridge") for each in prefixes)), None)
