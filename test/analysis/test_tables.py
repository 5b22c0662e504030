import re

import numpy as np
import pytest

from mf_controller.analysis.readers.log import LogError
from mf_controller.analysis.readers.opening import open_log
from mf_controller.analysis.readers.table import TableOptions

CLEAN = "time,Temp °C,u\n0,20.5,1\n0.5,21.25,2\n1.5,1022,3\n"
SAME = {
    "clean": CLEAN.encode(),
    "full-width digits": CLEAN.replace("20.5", "\uff12\uff10\uff0e\uff15").encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "Windows-1252": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old Mac line ends": CLEAN.replace("\n", "\r").encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ",").replace("1022", "1.022,0").encode(),
    "quoted decimal commas": 'time,Temp °C,u\n0,"20,5",1\n"0,5","21,25",2\n"1,5",1022,3\n'.encode(),
    "a title": ("Heater test, 3 May,\n\n" + CLEAN).encode(),
    "a preamble with numbers": ("Rate,2,\nGain,3,\n" + CLEAN).encode(),
    "a separator line": ("sep=;\n" + CLEAN.replace(",", ";")).encode(),
    "a legend": ("% 1 time 0.0 s\n% 2 3 the heater, and its power: 2.0\n" + CLEAN).encode(),
    "a header behind a per cent sign": ("% " + CLEAN).encode(),
    "a commented header": ("# " + CLEAN + "# end\n").encode(),
    "empty rows": CLEAN.replace("\n", "\n,,\n\n").encode(),
    "trailing separators": CLEAN.replace("\n", ",\n").encode(),
    "gaps": CLEAN.replace("\n0.5,", "\n0.25,,7\n0.3,NaN,7\n0.5,").encode(),
    "milliseconds": "time (ms),Temp °C,u\n0,20.5,1\n500,21.25,2\n1500,1022,3\n".encode(),
    "clock times": "time,Temp °C,u\n00:00:00,20.5,1\n00:00:00.5,21.25,2\n00:00:01.5,1022,3\n".encode(),
    "newest first": "time,Temp °C,u\n1.5,1022,3\n0.5,21.25,2\n0,20.5,1\n".encode(),
    "cut by a power loss": CLEAN.encode() + b"2,10\0\0\0",
}


def read(tmp_path, content, name="Temp °C", **options):
    (tmp_path / "log.csv").write_bytes(content)
    (signal,) = open_log(tmp_path / "log.csv", TableOptions(**options)).signals([name])
    return signal.time.tolist(), signal.values[:, 0].tolist()


@pytest.mark.parametrize("form", SAME)
def test_every_saved_form_gives_the_same_signal(tmp_path, form):
    assert read(tmp_path, SAME[form]) == ([0, 0.5, 1.5], [20.5, 21.25, 1022])


def test_an_accountants_negative_numbers(tmp_path):
    assert read(tmp_path, b"time,y\n0,(1.5)\n1,2.5-\n2,3\n", "y")[1] == [-1.5, -2.5, 3]


def test_without_a_header_columns_go_by_number(tmp_path):
    assert read(tmp_path, CLEAN.partition("\n")[2].encode(), "2", time="1") == ([0, 0.5, 1.5], [20.5, 21.25, 1022])


def test_a_plotjuggler_export_with_mostly_empty_cells(tmp_path):
    text = b"__time,/cmd/data,/odom/x,/odom/y\n10.0,1,,\n10.1,,5,6\n10.2,2,,\n10.3,,7,8\n"
    assert read(tmp_path, text, "/odom/x") == ([10.1, 10.3], [5, 7])
    assert read(tmp_path, text, "/cmd/data") == ([10.0, 10.2], [1, 2])


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("time;y\n0;1,234\n1;2,345\n", "'1,234' could have a decimal mark or a thousands mark"),
        ("time,y\n0,1\n1,oops\n2,3\n", "line 3: 'oops' in column 'y' is not a number"),
        ("time,y\n0,1\n2,2\n1,3\n", "line 4: the time goes backwards"),
        ("time,y\n0,1\n1,2,5\n2,3\n", "line 3 has 3 cells"),
        ("time,y\n13/13/2024 10:00,1\n13/13/2024 10:01,2\n", "line 2: '13/13/2024 10:00' is not a time"),
        ("Timestamp,y\n4720,1\n4770,2\n4820,3\n", "rises by 50 a row, which is unlikely to be seconds"),
        ("time,y\n0,1 V\n1,900 mV\n2,800 mV\n", "line 3: '900 mV' in column 'y' is not a number"),
        ("time,y\n#DIV/0!,1\n1,2\n2,3\n", "line 2: '#DIV/0!' is not a time"),
        ("time,y,y\n0,1,2\n1,2,3\n", "several columns are called 'y'"),
        ("time,z\n0,1\n1,2\n", "the columns are 'time', 'z'"),
        ("a,y\n0,1\n1,2\n", "say which column is the time"),
        ("", "neither a bag nor a table"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(tmp_path, text, complaint):
    with pytest.raises(LogError, match=re.escape(complaint)):
        read(tmp_path, text.encode(), "y")


STEPS = range(60)


def table(header, row):
    return "\n".join([*[header] * bool(header), *(row(step) for step in STEPS), ""])


def clock(seconds):
    return f"{seconds // 3600 % 24:02.0f}:{seconds // 60 % 60:02.0f}:{seconds % 60:06.3f}"


TIMES = {
    "a temperature before the time": table("T_motor,time,y", lambda n: f"{21 + n},{n / 10},{n}"),
    "a unit in camel case": table("TimeUS,y", lambda n: f"{112574307 + 100000 * n},{n}"),
    "minutes": table("Time (mins),y", lambda n: f"{n / 600:.9f},{n}"),
    "units in the cells": table("time,y", lambda n: f"{100 * n} ms,{n} rpm"),
    "whole seconds": table("time,y", lambda n: f"2026-12-20T13:03:0{(n + 3) // 10},{n}"),
    "seconds and nanoseconds": table("sec,nanosec,y", lambda n: f"{1797760000 + n // 10},{n % 10 * 10**8},{n}"),
    "every row twice": table("time,y", lambda n: f"{n / 10},{n}\n{n / 10},{n}"),
    "midnight": table("time,y", lambda n: f"{clock(86397 + n / 10)},{n}"),
    "German dates": table("time;y", lambda n: f"{('31.12.2026', '01.01.2027')[n >= 30]} {clock(86397 + n / 10)};{n}"),
    "American noon": table("time,y", lambda n: f"1/2/2026 {clock(43197 + n / 10)} {'AP'[n >= 30]}M,{n}"),
    "a month's name": table("time,y", lambda n: f"0{2 + (n >= 30)}-Jan-2027 {clock(86397 + n / 10)},{n}"),
    "American midnight": table("time,y", lambda n: f"1/{2 + (n >= 30)}/2026 {clock(86397 + n / 10)},{n}"),
    "a spreadsheet's days": table("time,y", lambda n: f"{46000.5 + n / 864000:.12f},{n}"),
    "quoted ISO": table('"time","y"', lambda n: f'"2026-12-20T{clock(47000 + n / 10)}","{n}"'),
    "a date with spaces": table("time,y", lambda n: f"20 Dec 2026 {clock(47000 + n / 10)},{n}"),
    "a serial monitor": table("13:03:04.000 -> u,y", lambda n: f"{clock(47000 + n / 10)} -> 1,{n}"),
    "names and values": table("", lambda n: f"time:{n / 10}, y:{n}"),
    "names and values, stamped": table("", lambda n: f"{clock(47000 + n / 10)} -> u=1 y={n}"),
}


@pytest.mark.parametrize("form", TIMES)
def test_every_form_of_time_gives_the_same_rate(tmp_path, form):
    time, values = read(tmp_path, TIMES[form].encode(), "y")
    assert (np.diff(time), values) == (pytest.approx(0.1, rel=1e-4), list(STEPS))


@pytest.mark.parametrize(
    ("line", "note"),
    [
        ("Motor enabled", "1 line(s) of text; line 32"),
        ("2.95,1", "1 torn line(s); line 32"),
        ("2.95,1,2.97,1,3", "1 overlong line(s); line 32"),
        ("2.95,1,#DIV/0!", "1 unreadable cell(s); line 32"),
        ("?,1,7", "1 row(s) without a time; line 32"),
        ("295,1,7", "1 row(s) out of order; line 32"),
    ],
)
def test_a_stray_row_is_left_out_and_counted(tmp_path, line, note):
    (tmp_path / "log.csv").write_text(table("time,u,y", lambda n: f"{line}\n" * (n == 30) + f"{n / 10},1,{n}"))
    log = open_log(tmp_path / "log.csv")
    assert log.signals(["y"])[0].values[:, 0].tolist() == list(STEPS)
    assert any(note in each for each in log.notes)
    assert any("the time is column 'time' in s" in each for each in log.notes)


def test_a_clock_that_restarts_marks_a_break(tmp_path):
    (tmp_path / "log.csv").write_text(table("time,y", lambda n: f"{n % 30 / 10},{n}"))
    (signal,) = open_log(tmp_path / "log.csv").signals(["y"])
    assert (signal.time, signal.breaks) == (pytest.approx(np.arange(60) / 10), pytest.approx((3,)))


def test_an_option_is_never_ignored(tmp_path):
    assert np.diff(read(tmp_path, TIMES["whole seconds"].encode(), "y", rate_hz=25)[0]) == pytest.approx(0.04)
    with pytest.raises(LogError, match="--time-unit ms does not apply"):
        read(tmp_path, TIMES["midnight"].encode(), "y", time_unit="ms")


@pytest.mark.parametrize(
    ("start", "kind"), [(b"MATLAB 5.0 MAT-file", "a MATLAB file"), (b"PAR1", "Parquet"), (b"", "a binary file")]
)
def test_a_binary_file_is_named(tmp_path, start, kind):
    with pytest.raises(LogError, match=kind):
        read(tmp_path, start + np.random.default_rng(0).bytes(5000))


@pytest.mark.parametrize("legend", ["% 1 clock 0.0 s\n% 2 speed: 3.5\n", "# the time and then a speed\n", "# t y\n"])
def test_a_legend_above_columns_without_a_header(tmp_path, legend):
    assert read(tmp_path, (legend + "0 5\n0.5 6\n1 7\n").encode(), "2", time="1") == ([0, 0.5, 1], [5, 6, 7])


def test_a_typeset_minus_is_read_as_utf_8(tmp_path):
    text = "time,y\n" + "".join(f"{row},\u2212{row}.5\n" for row in range(60))
    assert read(tmp_path, text.encode(), "y")[1][:2] == [-0.5, -1.5]
