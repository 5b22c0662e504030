"""`mfctl`: set up and watch a controller; and without ROS, simulate, and study or learn from logs."""

import argparse
import importlib.util
import shlex
import sys
import sysconfig
from collections.abc import Sequence
from pathlib import Path

from mf_controller import __version__
from mf_controller.core.text import printable
from mf_controller.threads import use_one_thread

# Each is a module of `commands`. Only the one that is called is imported.
_VERBS = {
    "init": "Write a parameter file from the live topics. It asks for what no flag gives, and publishes nothing.",
    "watch": "Show a running controller: its phase, signals, gains, twin and events. A pipe gets plain lines.",
    "simulate": "Run a scenario with a controller, without ROS.",
    "inspect": "List a log's topics or columns, with their numeric fields, counts and rates.",
    "report": "Write a log's plots, figures and findings as one HTML page; with two logs, side by side.",
    "tune": "Learn gains from logs of one plant; write them as a ROS parameter file, and the evidence as a page.",
    "export": "Design gains for a PID elsewhere, from the model in a saved state.",
    "replay": "Feed a recording through the controller again; show where it differs or lacks steps (exit 1).",
}
_ROS = ("rclpy", "diagnostic_msgs", "std_msgs")
# The analysis extra: each module, and its name for pip.
_EXTRA = {
    "matplotlib": "matplotlib",
    "plotly": "plotly",
    "rosbags": "rosbags",
    "mcap": "mcap",
    "zstandard": "zstandard",
    "lz4": "lz4",
    "tqdm": "tqdm",
    "pyulog": "pyulog",
    "pymavlink": "pymavlink",
    "charset_normalizer": "charset-normalizer",
    "dateutil": "python-dateutil",
}


def _install_command() -> str:
    """ROS's messages were compiled against the numpy that is here, so it is pinned."""
    import numpy

    words = [sys.executable, "-m", "pip", "install"]
    if sys.prefix == sys.base_prefix:
        managed = (Path(sysconfig.get_path("stdlib")) / "EXTERNALLY-MANAGED").exists()
        words += ["--user"] + ["--break-system-packages"] * managed
    missing = [name for module, name in _EXTRA.items() if importlib.util.find_spec(module) is None]
    return shlex.join([*words, f"numpy=={numpy.__version__}", *(missing or _EXTRA.values())])


def main(argv: Sequence[str] | None = None) -> int:
    use_one_thread()
    try:
        return _run(argv)
    except KeyboardInterrupt:
        return 130


def _parser(words: Sequence[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="mfctl", description=__doc__)
    parser.add_argument("--version", action="version", version=f"mf_controller {__version__}")
    verbs = parser.add_subparsers(dest="verb", required=True)
    for name, summary in _VERBS.items():
        verb = verbs.add_parser(name, help=summary, description=summary)
        if name in words[:1]:
            module = importlib.import_module(f"mf_controller.commands.{name}")
            module.add_arguments(verb)
            verb.set_defaults(run=module.run)
    return parser


def _run(argv: Sequence[str] | None) -> int:
    words = sys.argv[1:] if argv is None else list(argv)
    arguments = _parser(words).parse_args(words)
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
