import os
import re
import subprocess
import sys

import pytest
import yaml

from mf_controller import Controller
from support.loops import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def test_the_parameter_page_is_current():
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    page = subprocess.check_output([sys.executable, ROOT / "scripts" / "parameter_page.py"], text=True, env=environment)
    assert page == (ROOT / "docs" / "parameters.md").read_text()


def test_the_library_example_runs_and_tracks():
    (code,) = blocks(ROOT / "docs" / "library.md", "python")
    names = {}
    exec(code, names)
    assert names["speed"] == pytest.approx(2.0, abs=0.01)
    assert names["controller"].phase == "tracking"


def test_the_guides_parameter_files_load():
    files = [yaml.safe_load(each) for each in blocks(ROOT / "docs" / "guides.md", "yaml")]
    rates = [Controller(node["ros__parameters"]).parameters["rate_hz"] for file in files for node in file.values()]
    assert rates == [100, 50, 100, 50]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#:]+)[^):]*\)", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []
