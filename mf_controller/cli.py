"""`mfctl`: set up and watch a controller; and without ROS, simulate, and study or learn from logs."""

import argparse
import importlib.util
import shlex
import sys
import sysconfig
from collections.abc import Sequence
from pathlib import Path

from mf_controller import __version__
from mf_controller.threads import use_one_thread

_ROS = ("rclpy", "diagnostic_msgs", "std_msgs")
_EXTRA = ("matplotlib", "plotly", "rosbags", "mcap", "zstandard", "lz4", "tqdm", "pyulog", "pymavlink")


def _install_command() -> str:
    """ROS's messages were compiled against the numpy that is here, so it is pinned."""
    import numpy

    words = [sys.executable, "-m", "pip", "install"]
    if sys.prefix == sys.base_prefix:
        managed = (Path(sysconfig.get_path("stdlib")) / "EXTERNALLY-MANAGED").exists()
        words += ["--user"] + ["--break-system-packages"] * managed
    missing = [name for name in _EXTRA if importlib.util.find_spec(name) is None]
    return shlex.join([*words, f"numpy=={numpy.__version__}", *(missing or _EXTRA)])


def main(argv: Sequence[str] | None = None) -> int:
    use_one_thread()
    try:
        return _run(argv)
    except KeyboardInterrupt:
        return 130


def _run(argv: Sequence[str] | None) -> int:
    from mf_controller.commands import export, init, inspect, replay, report, simulate, tune, watch
    from mf_controller.core.text import printable

    parser = argparse.ArgumentParser(prog="mfctl", description=__doc__)
    parser.add_argument("--version", action="version", version=f"mf_controller {__version__}")
    verbs = parser.add_subparsers(dest="verb", required=True)
    for module in (init, watch, simulate, inspect, report, tune, export, replay):
        verb = verbs.add_parser(module.__name__.rpartition(".")[2], help=module.__doc__, description=module.__doc__)
        module.add_arguments(verb)
        verb.set_defaults(run=module.run)
    arguments = parser.parse_args(argv)
    try:
        return int(arguments.run(arguments))
    except ModuleNotFoundError as error:
        package = (error.name or "").partition(".")[0]
        if package in _ROS:
            reason = f"this needs ROS 2 ({package} is missing); source its setup.bash"
        elif package in _EXTRA:
            reason = f"this needs the analysis extra ({error.name} is missing); install it with: {_install_command()}"
        else:
            raise
    except BrokenPipeError:
        return 141  # as a shell reports SIGPIPE: the outputs may not have been written
    except OSError as error:
        reason = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except ValueError as error:  # the base of every error that bad input raises here
        reason = str(error)
    except MemoryError:
        reason = "out of memory; split the log, or name fewer signals"
    print(f"mfctl {arguments.verb}: {printable(reason)}", file=sys.stderr)
    return 2


if __name__ == "__main__":
    sys.exit(main())
