import json
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
import yaml

from benchmarks.analysis import write_bag as write_node_bag
from benchmarks.paths import path
from benchmarks.plants import PLANTS
from benchmarks.rivals import Pid
from mf_controller.analysis.readers.log import Signal
from mf_controller.analysis.report.motion import Motion
from mf_controller.analysis.report.panels import panels, thinned
from mf_controller.analysis.report.recording import Recording
from mf_controller.cli import main
from support.logs import write_bag, write_table
from support.loops import ROOT

NAMED = ["--measurement", "y", "--reference", "r", "--command", "u", "--limits", "-1", "1"]
MARKUP = "<img src=x onerror=alert(1)><b>$x_$"


def first_order_step():
    time = np.arange(1000) / 50
    reference = 2.0 * (time >= 5)
    return {"y": reference * (1 - np.exp(-np.maximum(time - 5, 0))), "r": reference, "u": np.where(time < 8, 1.0, 0.2)}


def report(tmp_path, *arguments):
    outputs = ["-o", tmp_path / "page.html", "--json", tmp_path / "figures.json", "--force"]
    assert main(["report", *map(str, [*arguments, *outputs])]) == 0
    return json.loads((tmp_path / "figures.json").read_text())["logs"]


def test_the_figures_of_a_known_response_from_a_table_and_from_a_bag(tmp_path):
    signals = first_order_step()
    table, bag = (
        write_table(tmp_path / "a.csv", signals),
        write_bag(tmp_path / "b", {f"/{k}": v for k, v in signals.items()}),
    )
    for log in report(tmp_path, table, bag, *NAMED, "--png", tmp_path / "plot.png"):
        (output,) = log["outputs"]
        (step,) = output["steps"]
        assert (step["rise_time"], step["settling_time"]) == pytest.approx((np.log(9), np.log(20)), abs=0.03)
        assert (step["size"], step["overshoot_percent"]) == (2, 0)
        assert (output["iae"], output["rms"]) == pytest.approx((2, np.sqrt(2 / 20)), rel=0.02)
        assert (log["rate_hz"], log["jitter"]) == pytest.approx((50, 0), abs=1e-3)
        assert log["findings"] == ["The command was saturated 40 % of the time."]
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_overshoot_across_half_a_turn(tmp_path):
    heading = np.concatenate([np.full(50, 3.0), np.linspace(3.0, 3.5, 50), np.full(50, 3.4)])
    wrapped = {"y": (heading + np.pi) % (2 * np.pi) - np.pi, "r": np.where(np.arange(150) < 50, 3.0, 3.4 - 2 * np.pi)}
    (log,) = report(tmp_path, write_table(tmp_path / "a.csv", wrapped), *NAMED[:4], "--angular")
    assert log["outputs"][0]["steps"][0]["overshoot_percent"] == pytest.approx(25)


def test_an_angle_at_half_a_turn_is_drawn_beside_its_reference():
    time, heading = np.arange(20.0), np.resize([3.13, -3.13], (20, 1))
    recording = Recording("", Signal(time, heading), Signal(time, 0 * heading + np.pi), turns=np.array([2 * np.pi]))
    assert np.ptp(panels(recording, 1000)[0, 0, 0].lines[0].values) < 0.03


@pytest.mark.parametrize("with_journal", [True, False])
def test_this_nodes_topics_are_found_without_options(tmp_path, with_journal):
    write_node_bag(tmp_path / "bag", 1, with_journal)
    (log,) = report(tmp_path, tmp_path / "bag")
    assert len(log["outputs"][0]["steps"]) == 5
    assert log["saturated_share"] == ([0] if with_journal else [])


def test_thinning_keeps_every_spike():
    values = np.zeros(1_000_003)
    values[[17, 500_001, -2]] = [5, -7, 9]
    time, kept = thinned(np.arange(len(values)), values, 1000)
    assert len(kept) <= 1002
    assert time[kept != 0].tolist() == [17, 500_001, 1_000_001]


def test_no_output_replaces_a_file_unasked(tmp_path, capsys):
    log, page = write_table(tmp_path / "a.csv", first_order_step()), tmp_path / "page.html"
    page.write_text("mine")
    assert main(["report", str(log), *NAMED, "-o", str(page)]) == 2
    assert main(["report", str(log), *NAMED, "-o", str(log), "--force"]) == 2
    assert "--force" in capsys.readouterr().err
    assert page.read_text() == "mine"
    assert log.read_text().startswith("time,")


def test_the_verbs_import_no_ros():
    modules = "report.page", "report.pictures", "tuning.gains", "replay", "readers.opening", "tuning.sampling"
    imports = ", ".join(f"mf_controller.analysis.{module}" for module in modules)
    code = f"import sys, mf_controller.cli, {imports}; sys.exit('rclpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0


def loop_log(kp, ki, reference, noise=0.001, kd=0.0):
    law, advance = Pid(*np.array([[kp], [ki], [kd], [0.0], [1.0]])), PLANTS["lag and delay"].start(1)
    output, rows, random = np.zeros(1), [], np.random.default_rng(0)
    for each in reference:
        measured = output + noise * random.standard_normal()
        rows.append((measured[0], each, (command := law(measured, each))[0]))
        output = advance(command)
    return dict(zip("yru", np.transpose(rows), strict=True))


def frozen_sensor():
    signals = loop_log(0.8, 0.03, STEPS)
    signals["y"][700:1100] = signals["y"][700]
    return signals


STEPS, PATH = np.repeat([0, 0.3, -0.2, 0.1], 400), 0.3 * path(3000, 350, 0)
FAULTS = {
    r"oscillates with a period of 1\.[12]\d* s.* growing by \d+ %": lambda: loop_log(
        3.0, 0.01, np.full(1500, 0.02), 1e-5
    ),
    r"overshoots a step by [45]\d %": lambda: loop_log(1.0, 0.06, np.full(800, 0.3)),
    r"steady error of 0\.1": lambda: loop_log(1.0, 0.0, STEPS),
    r"lags its trajectory by 0\.6": lambda: loop_log(0.8, 0.03, PATH),
    "chatters": lambda: loop_log(0.8, 0.03, STEPS, 0.005, kd=8),
    "is stuck at .* for 8 s from 14 s": frozen_sensor,
}


@pytest.mark.parametrize("pattern", FAULTS)
def test_a_fault_is_found_with_advice(tmp_path, pattern):
    (log,) = report(tmp_path, write_table(tmp_path / "a.csv", FAULTS[pattern]()), *NAMED)
    assert any(re.search(pattern, each) for each in log["findings"]), log["findings"]
    assert log["advice"][0] and not any(log["advice"][1:])


def test_nothing_stands_out_in_a_sound_loop_nor_outside_the_window(tmp_path):
    (log,) = report(tmp_path, write_table(tmp_path / "a.csv", loop_log(0.8, 0.03, STEPS, 0.003)), *NAMED)
    assert log["findings"] == ["Nothing stands out."]
    (log,) = report(tmp_path, write_table(tmp_path / "a.csv", frozen_sensor()), *NAMED, "--from", 1, "--to", 13)
    assert (log["findings"], log["duration"]) == (["Nothing stands out."], pytest.approx(12))


def test_the_step_response_is_estimated_from_free_motion():
    signals = loop_log(0.8, 0.03, 0.3 * path(6000, 120, 0))
    time, estimate = Motion(np.arange(6000) / 50, signals["y"], signals["r"], np.ones(6000, bool)).step_response()
    true = loop_log(0.8, 0.03, np.full(2000, 0.3), 0.0)["y"] / 0.3
    assert np.abs(estimate - np.interp(time * 50, np.arange(2000), true)).mean() < 0.05


@pytest.fixture
def browse():
    browser_path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not browser_path and not os.environ.get("CI"):
        pytest.skip("Chromium is not installed")
    playwright = pytest.importorskip("playwright.sync_api", reason="needs the dev extra")
    trouble = []

    def visit(file):
        page = browser.new_page(offline=True, viewport={"width": 1300, "height": 1500})
        page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
        page.on("pageerror", trouble.append)
        page.on("dialog", trouble.append)
        page.on("request", lambda request: request.url.startswith(("file:", "data:")) or trouble.append(request.url))
        page.goto(file.as_uri())
        page.wait_for_selector(".scatterlayer .trace")
        assert MARKUP in page.inner_text("h1")
        assert not page.locator("img, b").count()
        buttons = page.locator(".modebar-btn").evaluate_all("all => all.map(each => each.dataset.title)")
        assert {each.split()[0] for each in buttons} == {"Download", "Zoom", "Pan", "Reset"}
        return page

    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=browser_path, args=["--disable-background-networking"])
        yield visit
        browser.close()
    assert not trouble


def test_the_page_works_offline_in_a_real_browser(tmp_path, browse):
    write_node_bag(tmp_path / "bag", 1, with_journal=True)
    table = write_table(tmp_path / f"{MARKUP}.csv", first_order_step())
    report(tmp_path, tmp_path / "bag", table, *NAMED, "--png", tmp_path / "plot.png")
    page = browse(tmp_path / "page.html")
    assert {"kp", "ki", "kd"} <= set(page.locator(".legendtext").all_text_contents())
    box = page.locator(".nsewdrag").first.bounding_box()
    page.mouse.move(box["x"] + 0.2 * box["width"], box["y"] + 40)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.4 * box["width"], box["y"] + 40, steps=5)
    page.mouse.up()
    spans = "['xaxis', 'xaxis5'].map(name => plots._fullLayout[name].range).map(ends => ends[1] - ends[0])"
    page.wait_for_function(f"{spans}.every(span => span < 20)")


@pytest.mark.slow
def test_tunes_page_shows_the_present_controller_and_keeps_text_as_text(tmp_path, browse):
    signals, name = loop_log(0.8, 0.03, STEPS), f"{MARKUP}: #</script>"
    table = write_table(tmp_path / f"{MARKUP}.csv", {name: signals.pop("y"), **signals})
    files = ["-o", tmp_path / "gains.yaml", "--plain", tmp_path / "plain.yaml", "--ros2-control", tmp_path / "pid.yaml"]
    assert main(["tune", *map(str, [table, "--measurement", name, *NAMED[2:], *files])]) == 0
    page = browse(tmp_path / "gains.html")
    assert page.inner_text("h2") == name
    kp, ki = page.locator("tr", has_text="present").locator("td").all_text_contents()[1:3]
    assert (float(kp), float(ki)) == pytest.approx((0.8, 1.5), rel=0.05)
    assert [len(yaml.safe_load((tmp_path / each).read_text())) for each in ("gains.yaml", "pid.yaml")] == [1, 1]


def test_lone_wrong_samples_are_no_oscillation(tmp_path):
    signals = first_order_step()
    signals["y"][300::50] -= 60
    (log,) = report(tmp_path, write_table(tmp_path / "a.csv", signals), *NAMED[:4])
    assert log["findings"] == ["The output has 14 lone wrong sample(s), by up to 60, every 1 s from 6 s."]


def test_a_name_cannot_steer_the_terminal_through_a_picture(tmp_path):
    name, steps = "y\x1b[2J\x07$a_$", np.arange(200.0)
    log = write_table(tmp_path / "log.csv", {name: np.sin(steps / 9), "r": 0 * steps, "u": np.cos(steps / 9)})
    command = [sys.executable, "-m", "mf_controller.cli", "report", log, "--measurement", name, *NAMED[2:]]
    command += ["-o", tmp_path / "page.html", "--png", tmp_path / "plot.png"]
    ended = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
    assert (ended.returncode, "Glyph" in ended.stderr) == (0, False)
    assert all(line.isprintable() for line in (ended.stdout + ended.stderr).split("\n"))


@pytest.mark.parametrize(("words", "module"), [(["--help"], "numpy"), (["inspect", "--help"], "scipy")])
def test_a_verb_imports_only_what_it_needs(words, module):
    command = [sys.executable, "-X", "importtime", "-m", "mf_controller.cli", *words]
    ended = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
    assert ended.returncode == 0 and "argparse" in ended.stderr and f" {module}\n" not in ended.stderr
