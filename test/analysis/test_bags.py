import shutil
import sqlite3
import struct
from contextlib import closing

import numpy as np
import pytest
import yaml
from rosbags import rosbag1
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from mf_controller.analysis.readers import log
from mf_controller.analysis.readers.bag import Bag
from mf_controller.analysis.readers.log import LogError
from mf_controller.analysis.readers.opening import open_log
from mf_controller.cli import main
from support.logs import FLOAT, write_bag

VALUES = np.sin(np.arange(3000.0))
STORAGES = ["MCAP", "SQLITE3"]


def storage_file(folder):
    return next(path for path in folder.iterdir() if path.name != "metadata.yaml")


def values_of(path):
    bag = open_log(path)
    return bag.signals(["/a"])[0].values[:, 0], " ".join(bag.notes)


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("compression", [None, "FILE", "MESSAGE"])
def test_a_folder_its_file_and_a_folder_without_metadata_read_alike(tmp_path, storage, compression):
    folder = write_bag(tmp_path / "bag", {"/a": VALUES, "/b": -VALUES}, storage, compression)
    for path in (folder, storage_file(folder)):
        values, notes = values_of(path)
        assert np.array_equal(values, VALUES)
        assert not notes
    (folder / "metadata.yaml").unlink()
    values, notes = values_of(folder)
    assert np.array_equal(values, VALUES)
    assert "no metadata.yaml" in notes


def test_split_files_are_joined_and_a_missing_one_is_reported(tmp_path):
    folder = write_bag(tmp_path / "bag", {"/a": VALUES})
    storage_file(folder).unlink()
    for index, start in ((2, 0), (10, 1500)):
        part = write_bag(tmp_path / f"part{index}", {"/a": VALUES[start : start + 1500]}, start=start)
        shutil.move(storage_file(part), folder / f"bag_{index}.mcap")
    metadata = yaml.safe_load((folder / "metadata.yaml").read_text())
    metadata["rosbag2_bagfile_information"]["relative_file_paths"] = ["bag_2.mcap", "bag_10.mcap"]
    (folder / "metadata.yaml").write_text(yaml.safe_dump(metadata))
    assert np.array_equal(values_of(folder)[0], VALUES)
    (folder / "bag_10.mcap").unlink()
    assert "declares 3000 messages, but only 1500 were read" in values_of(folder)[1]


@pytest.mark.parametrize(("storage", "compression"), [("MCAP", None), ("MCAP", "STORAGE"), ("SQLITE3", None)])
def test_a_cut_file_gives_what_comes_before_the_cut_and_says_so(tmp_path, storage, compression):
    whole = np.sin(np.arange(12_000.0))
    path = storage_file(write_bag(tmp_path / "bag", {"/a": whole}, storage, compression))
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 5])
    values, notes = values_of(path)
    assert 2000 < len(values) < len(whole)
    assert np.array_equal(values, whole[: len(values)])
    assert "cut short" in notes


def test_an_old_database_without_definitions_is_read(tmp_path):
    folder = write_bag(tmp_path / "bag", {"/a": VALUES}, "SQLITE3")
    with sqlite3.connect(storage_file(folder)) as database:
        database.execute("DROP TABLE message_definitions")
    assert np.array_equal(values_of(folder)[0], VALUES)


def test_an_undecodable_topic_is_named_and_blocks_no_other(tmp_path, capsys):
    folder = write_bag(tmp_path / "bag", {"/junk": [b"\0\1\0\0x"] * 100, "/a": VALUES[:100]})
    assert main(["inspect", str(folder)]) == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert lines[1:3] == [["/a", "std_msgs/msg/Float64", "100", "50"], ["data"]]
    assert lines[4][0] == "undecodable:"


def test_wrong_names_list_the_right_ones(tmp_path):
    bag = Bag(write_bag(tmp_path / "bag", {"/a": VALUES[:5]}))
    with pytest.raises(LogError, match="the topics are '/a'"):
        bag.signals(["/ab"])
    with pytest.raises(LogError, match="its fields are 'data'"):
        bag.signals(["/a:value"])
    assert {len(each.time) for each in bag.signals(["a", "/a:data", "/a/data", "/a.data"])} == {5}


def test_a_bag_past_the_limit_is_refused_at_its_first_message(tmp_path):
    folder = write_bag(tmp_path / "bag", {"/a": VALUES[:7]})
    metadata = folder / "metadata.yaml"
    metadata.write_text(metadata.read_text().replace("message_count: 7", f"message_count: {log.MOST_NUMBERS}"))
    with pytest.raises(LogError, match="more than the limit"):
        values_of(folder)


def test_a_ros_1_bag(tmp_path):
    store = get_typestore(Stores.ROS1_NOETIC)
    with rosbag1.Writer(tmp_path / "old.bag") as writer:
        connection = writer.add_connection("/speed", FLOAT, typestore=store)
        for step in range(20):
            writer.write(connection, 10**9 + step * 10**8, store.serialize_ros1(store.types[FLOAT](step / 2), FLOAT))
    (signal,) = open_log(tmp_path / "old.bag").signals(["/speed"])
    assert (signal.time[-1], signal.values[-1, 0]) == pytest.approx((2.9, 9.5))
    (tmp_path / "old.bag").write_bytes((tmp_path / "old.bag").read_bytes()[:4300])
    with pytest.raises(LogError, match="without one whole message"):
        open_log(tmp_path / "old.bag")


@pytest.mark.parametrize("compression", [None, "LZ4", "BZ2"])
def test_a_cut_ros_1_bag_gives_what_comes_before_the_cut(tmp_path, compression):
    store, writer = get_typestore(Stores.ROS1_NOETIC), rosbag1.Writer(path := tmp_path / "old.bag")
    writer.chunk_threshold = 4000
    if compression:
        writer.set_compression(writer.CompressionFormat[compression])
    with writer:
        connection = writer.add_connection("/speed", FLOAT, typestore=store)
        for step in range(2000):
            writer.write(connection, 10**9 + step * 10**8, store.serialize_ros1(store.types[FLOAT](step / 2), FLOAT))
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 6 // 10])
    (signal,) = (opened := open_log(path)).signals(["/speed"])
    assert len(signal.time) > 900
    assert signal.values[:, 0].tolist() == [step / 2 for step in range(len(signal.time))]
    assert "cut short" in opened.notes[0]


@pytest.mark.parametrize("sourced", [True, False])
def test_a_type_without_a_definition_is_found_in_msg_files(tmp_path, monkeypatch, sourced):
    folder = tmp_path / "install/share/my_msgs/msg"
    folder.mkdir(parents=True)
    (folder / "Drive.msg").write_text("std_msgs/Header header\nWheel left  # a type of the same package\n")
    (folder / "Wheel.msg").write_text("float64 speed\n")
    with closing(sqlite3.connect(tmp_path / "humble.db3")) as database, database:
        database.execute("CREATE TABLE topics AS SELECT 1 AS id, '/drive' AS name, 'my_msgs/msg/Drive' AS type")
        database.execute("CREATE TABLE messages (id, topic_id, timestamp, data)")
        database.execute(
            "INSERT INTO messages VALUES (1, 1, 0, ?)", [b"\0\1\0\0" + struct.pack("<iII4xd", 0, 0, 1, 2.5)]
        )
    assert "--msg-path" in open_log(tmp_path / "humble.db3").streams()[0].problem
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path / "install") * sourced)
    log = open_log(tmp_path / "humble.db3", message_folders=[] if sourced else [tmp_path])
    assert log.signals(["/drive:left.speed"])[0].values.tolist() == [[2.5]]


def test_a_dynamic_joint_state_is_read_by_joint_and_interface(tmp_path):
    store = get_typestore(Stores.ROS2_JAZZY)
    inner, outer = "control_msgs/msg/InterfaceValue", "control_msgs/msg/DynamicJointState"
    store.register(get_types_from_msg("string[] interface_names\nfloat64[] values", inner))
    store.register(get_types_from_msg("string[] joint_names\nInterfaceValue[] interface_values", outer))
    joints = [
        store.types[inner](["position", "velocity"], np.array([1.0, 2.0])),
        store.types[inner](["velocity", "position"], np.array([3.0, 4.0])),
    ]
    with Writer(tmp_path / "bag", version=9) as writer:
        data = store.serialize_cdr(store.types[outer](["left", "right"], joints), outer)
        writer.write(writer.add_connection("/joints", outer, typestore=store), 10**9, data)
    paths = [f"/joints:interface_values[{joint}].values[velocity]" for joint in ("left", "right", 1)]
    assert [each.values[0, 0] for each in Bag(tmp_path / "bag").signals(paths)] == [2.0, 3.0, 3.0]
