"""`mfctl report` on long bags, against the time that `rosbags` alone needs to decode the same topics."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from mf_controller import Controller
from mf_controller.analysis.bag_writer import BagWriter
from mf_controller.messages import journal

ARRAY, STRING, NODE = "std_msgs/msg/Float64MultiArray", "std_msgs/msg/String", "/mf_controller"
PLAIN = ("/measured_output", "/reference", "/command")
JOURNAL = tuple(f"{NODE}/{name}" for name in ("step", "critic_weights", "setup"))


def write_bag(folder: Path, minutes: int, with_journal: bool) -> None:
    """A noisy square wave at 100 Hz, on the topics that a recording of the node has."""
    store, random, writer = get_typestore(Stores.ROS2_JAZZY), np.random.default_rng(0), BagWriter(folder)
    array, layout, dimension = (
        store.types[f"std_msgs/msg/{name}"] for name in ("Float64MultiArray", "MultiArrayLayout", "MultiArrayDimension")
    )
    for topic in (*PLAIN, *((*JOURNAL, f"{NODE}/error") if with_journal else ())):
        kind = STRING if topic.endswith("setup") else ARRAY
        writer.add_topic(topic, kind, store.generate_msgdef(kind, ros_version=2)[0])

    def write(topic: str, step: int, values: list[float], label: str = "") -> None:
        message = array(layout([dimension(label, len(values), len(values))] * bool(label), 0), np.array(values, float))
        writer.write(topic, step * 10_000_000, bytes(store.serialize_cdr(message, ARRAY)))

    if with_journal:
        setup = {
            "version": journal.VERSION,
            "run": 1,
            "parameters": Controller({"command": {"min": -2, "max": 2}}).parameters,
        }
        writer.write(f"{NODE}/setup", 0, bytes(store.serialize_cdr(store.types[STRING](json.dumps(setup)), STRING)))
    output = 0.0
    for step, noise in enumerate(0.01 * random.standard_normal(6000 * minutes)):
        reference = float(step // 1000 % 2)
        output += 0.05 * (reference - output)
        for topic, value in zip(PLAIN, (output + noise, reference, reference - noise), strict=True):
            write(topic, step, [value])
        if with_journal:
            record = [1, step, step / 100, 1, 6, 2, 1, 1, output + noise, reference, 0, reference - noise, 3, -2, 0.1]
            write(f"{NODE}/step", step, record, journal.STEP_LABEL)
            write(f"{NODE}/error", step, [reference - output - noise], "output")
            if not step % 20:
                write(f"{NODE}/critic_weights", step, np.eye(4).ravel().tolist())
    writer.close()


def decode(bag: Path, topics: list[str]) -> None:
    with AnyReader([bag]) as reader:
        for connection, _, data in reader.messages([each for each in reader.connections if each.topic in topics]):
            reader.deserialize(data, connection.msgtype)


def timed(*command: object) -> tuple[float, float]:
    """Seconds and peak megabytes of a Python process."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, command)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1e3


def main() -> None:
    if len(sys.argv) > 1:
        return decode(Path(sys.argv[1]), sys.argv[2:])
    for with_journal, topics in ((True, JOURNAL), (False, PLAIN)):
        for minutes in (6, 60):
            with tempfile.TemporaryDirectory() as scratch:
                bag, page = Path(scratch, "bag"), Path(scratch, "page.html")
                write_bag(bag, minutes, with_journal)
                peer = min(timed("-m", "benchmarks.analysis", bag, *topics)[0] for _ in range(2))
                seconds, memory = min(
                    timed("-m", "mf_controller.cli", "report", bag, "-o", page, "--force") for _ in range(2)
                )
                print(
                    f"{minutes} minutes, {'the node journal' if with_journal else 'three plain topics'}: "
                    f"{seconds:.1f} s, "
                    f"{seconds / peer:.2f} times rosbags; {memory:.0f} MB; page {page.stat().st_size / 1e6:.1f} MB"
                )
    return None


if __name__ == "__main__":
    main()
