import re

import pytest

from mf_controller.analysis.readers.log import LogError
from mf_controller.analysis.readers.opening import open_log
from mf_controller.analysis.readers.table import TableOptions

CLEAN = "time,Temp °C,u\n0,20.5,1\n0.5,21.25,2\n1.5,1022,3\n"
SAME = {
    "clean": CLEAN.encode(),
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
        ("time,y\n01/02/2024 10:00,1\n01/02/2024 10:01,2\n", "line 2: '01/02/2024 10:00' is not a time"),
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
