"""Runs nodes as child processes that cannot reach a real robot. For the demo, the tests and the benchmarks."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

_DOMAINS = range(70, 102)  # the top of the range whose ports are safe on Linux
_REACHING_OUT = (
    "ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS_LOCALHOST_ONLY", "CYCLONEDDS_URI",
    "FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE",
)  # fmt: skip
_Child = TypeVar("_Child", bound="ChildProcess")
_claims: list[socket.socket] = []


def _middleware() -> str:
    if name := os.environ.get("RMW_IMPLEMENTATION"):
        return name
    folders = [
        Path(each) / "share/ament_index/resource_index/rmw_typesupport"
        for each in os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
        if each
    ]
    installed = [each.name for folder in folders for each in folder.glob("rmw_*")]
    # With DDS beside it, that is the default.
    return installed[0] if installed and all("zenoh" in each for each in installed) else ""


def isolate() -> None:
    """Keep this process and its children on localhost, in a DDS domain that is no other sandbox's or the user's."""
    if _claims:
        return
    if "zenoh" in _middleware():
        raise SystemExit(
            "Under Zenoh a router may carry these topics off this machine, so this does not run there; "
            "set RMW_IMPLEMENTATION=rmw_fastrtps_cpp"
        )
    for domain in _DOMAINS:
        claim = socket.socket(socket.AF_UNIX)
        try:
            if str(domain) == os.environ.get("ROS_DOMAIN_ID"):
                raise OSError
            claim.bind(f"\0mf_controller domain {domain}")  # an abstract name, free again when this process ends
        except OSError:
            claim.close()
            continue
        _claims.append(claim)
        for name in _REACHING_OUT:
            os.environ.pop(name, None)
        os.environ.update(ROS_DOMAIN_ID=str(domain), ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")
        if os.environ.get("ROS_DISTRO") == "humble":  # which has no discovery range
            os.environ["ROS_LOCALHOST_ONLY"] = "1"
        return
    raise RuntimeError(f"all of the DDS domains {_DOMAINS[0]} to {_DOMAINS[-1]} are taken by other runs")


def ros_arguments(
    namespace: str,
    parameter_file: Path | None = None,
    parameters: Mapping[str, Any] | None = None,
    remaps: Mapping[str, str] | None = None,
) -> list[str]:
    arguments = ["--ros-args", "-r", f"__ns:={namespace}"]
    arguments += ["--params-file", str(parameter_file)] if parameter_file else []
    for flag, pairs in (("-p", parameters), ("-r", remaps)):
        for name, value in (pairs or {}).items():
            arguments += [flag, f"{name}:={value}"]
    return arguments


class ChildProcess:
    """Leaving a `with` block ends it."""

    def __init__(self, command: Sequence[str]) -> None:
        self._log = tempfile.TemporaryFile("a+")  # noqa: SIM115
        self.process = subprocess.Popen(command, stdout=self._log, stderr=subprocess.STDOUT)

    @property
    def output(self) -> str:
        self._log.seek(0)
        return self._log.read()

    def stop(self, number: int = signal.SIGINT) -> int:
        """Returns the exit code."""
        self.process.send_signal(number)
        try:
            return self.process.wait(20)
        except subprocess.TimeoutExpired:
            self.process.kill()
            return self.process.wait()

    def __enter__(self: _Child) -> _Child:
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()
        self._log.close()


class NodeProcess(ChildProcess):
    """One of the package's nodes, or with a dot in its name any module."""

    def __init__(
        self,
        name: str,
        namespace: str,
        parameter_file: Path | None = None,
        parameters: Mapping[str, Any] | None = None,
        prefix: Sequence[str] = (),
        remaps: Mapping[str, str] | None = None,
    ) -> None:
        module = [name] if "." in name else ["mf_controller.nodes.executables", name]
        arguments = ros_arguments(namespace, parameter_file, parameters, remaps)
        if name == "controller_node":  # it comes first, so that a file or a parameter may overrule it
            arguments = ["--ros-args", "-p", "state.file:=none", *arguments]
        super().__init__([*prefix, sys.executable, "-m", *module, *arguments])
