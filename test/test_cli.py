import numpy as np
import pytest
import yaml

from mf_controller.cli import main
from support.loops import CONFIG, simulate


def test_simulate_writes_the_exact_numbers(tmp_path, capsys):
    assert main(["simulate", "nonlinear", "--controller", "published", "--csv", str(tmp_path / "run.csv")]) == 0
    assert "RMS error: 0.0818" in capsys.readouterr().out
    table = np.genfromtxt(tmp_path / "run.csv", delimiter=",", names=True)
    assert np.array_equal(table["command_0"], simulate("nonlinear", "published").command[:, 0])


@pytest.mark.parametrize("controller", ["projection", "sliding_mode"])
def test_simulate_draws(tmp_path, controller):
    pytest.importorskip("plotly", reason="needs the analysis extra")
    assert (
        main(["simulate", "auv", "--controller", controller, "--steps", "300", "--plot", str(tmp_path / "a.png")]) == 0
    )
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_parameter_file_is_read_however_it_was_saved(tmp_path, capsys, encoding):
    (tmp_path / "p.yaml").write_bytes((CONFIG / "auv.yaml").read_text().replace("\n", "\r\n").encode(encoding))
    assert main(["simulate", "--params-file", str(tmp_path / "p.yaml"), "--frozen", "--steps", "5"]) == 0
    assert "final actor weights: 3.3 -3 0" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "text", "complaint"),
    [
        (["--set", "cost.qq=1"], "", "did you mean 'cost.q'"),
        (["--set", "rate_hz=10"], "", "rate_hz must be 100"),
        (["--noise", "nan"], "", "noise must be a number"),
        (["nonlinear", "--controller", "sliding_mode"], "", "only on the auv scenario"),
        (["--params-file", "missing.yaml"], "", "missing.yaml: No such file"),
        ([], "cost.q: 1\ncost.q: 2\n", "line 2: cost.q is given twice"),
        ([], "command.max: 010\n", "would be read as octal"),
        ([], "command.max: 1,5\n", "command.max must be a number"),
        ([], "command.safe:\n", "command.safe has no value"),
        ([], "a:\n\tb: 1\n", "line 2"),
    ],
)
def test_bad_input_gets_one_line(tmp_path, capsys, arguments, text, complaint):
    (tmp_path / "p.yaml").write_text(text)
    assert main(["simulate", *arguments, *(["--params-file", str(tmp_path / "p.yaml")] if text else [])]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert complaint in line


def test_a_window_cuts_what_simulate_writes(tmp_path):
    assert main(["simulate", "--steps", "300", "--from", "1", "--to", "2", "--csv", str(tmp_path / "run.csv")]) == 0
    assert np.genfromtxt(tmp_path / "run.csv", delimiter=",", names=True)["time"][[0, -1]] == pytest.approx([1, 2])


def test_running_out_of_memory_is_one_line(capsys, monkeypatch):
    monkeypatch.setattr("mf_controller.commands.common.opened", lambda *_: np.zeros(2**50))
    assert main(["inspect", "log.csv"]) == 2
    assert capsys.readouterr().err.startswith("mfctl inspect: out of memory")


def test_simulate_auv_is_what_the_main_launch_file_runs(tmp_path):
    launched = yaml.safe_load((CONFIG / "simulator" / "auv_learning.yaml").read_text())["/**"]["ros__parameters"]
    as_launched = [launched["scenario"], "--params-file", str(CONFIG / "auv_learning.yaml")]
    for name, words in (("a.csv", ["auv"]), ("b.csv", as_launched)):
        assert main(["simulate", *words, "--steps", "900", "--csv", str(tmp_path / name)]) == 0
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text()
