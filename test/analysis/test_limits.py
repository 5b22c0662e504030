"""Input past a stated limit is refused by that limit."""

import pytest
import yaml

from mf_controller import Controller, ParameterError
from mf_controller.analysis.readers.log import LogError
from mf_controller.analysis.readers.opening import open_log
from mf_controller.analysis.readers.text_file import LONGEST_LINE
from mf_controller.commands.parameter_file import read_parameter_file
from support.logs import write_bag


@pytest.mark.parametrize("rows_before", [0, 5000])
def test_a_line_that_is_too_long(tmp_path, rows_before):
    rows = "".join(f"{each},1\n" for each in range(rows_before))
    (tmp_path / "a.csv").write_text("time,y\n" + rows + "1," * LONGEST_LINE)
    with pytest.raises(LogError, match=f"line {rows_before + 2} of a.csv is over the limit"):
        open_log(tmp_path / "a.csv").streams()


@pytest.mark.parametrize(
    ("value", "said"), [("[" + "1," * 10**6 + "1]", "50,000 values"), ("[" * 10**5, "20 levels")], ids=["long", "deep"]
)
def test_a_parameter_file_with_too_much_in_it(tmp_path, value, said):
    (tmp_path / "a.yaml").write_text(f"rate_hz: 5\nactor.kp: {value}")
    with pytest.raises(ParameterError, match=f"line 2: .* limit of {said}"):
        read_parameter_file(tmp_path / "a.yaml")


@pytest.mark.parametrize("level", ["[{0}, {0}, {0}, {0}]", "{{a: {0}, b: {0}, c: {0}, d: {0}}}"])
def test_aliases_within_aliases(level):
    text = "- &n0 1\n" + "".join(f"- &n{each + 1} {level.format(f'*n{each} ')}\n" for each in range(18))
    with pytest.raises(ParameterError, match=r"actor.* limit of 50,000 values"):
        Controller({"rate_hz": 5, "actor.kp": yaml.safe_load(text)[-1]})


def test_a_list_that_holds_itself():
    with pytest.raises(ParameterError, match="limit of 20 levels"):
        Controller({"rate_hz": 5, "actor.kp": yaml.safe_load("&a [*a]")})


@pytest.mark.parametrize(("count", "said"), [(5000, "is damaged"), (2 << 20, "is over the limit")])
def test_a_bag_is_read_without_metadata_that_is_too_deep_or_too_large(tmp_path, count, said):
    bag = write_bag(tmp_path / "bag", {"/y": [1.0, 2.0, 3.0]})
    (bag / "metadata.yaml").write_text("- " * count)
    log = open_log(bag)
    assert log.streams()[0].count == 3 and f"metadata.yaml {said}" in log.notes[0]
