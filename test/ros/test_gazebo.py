import re
import shutil
import subprocess

import numpy as np
import pytest

from mf_controller.analysis.readers.bag import Bag
from support.loops import ROOT

INSTALLED = shutil.which("gz") or (ROOT / ".gazebo").exists()


@pytest.mark.slow
@pytest.mark.skipif(not INSTALLED, reason="needs Gazebo; scripts/demo --gazebo installs it")
def test_the_auv_finds_its_gains_and_flies_the_survey_over_dds():
    ended = subprocess.run([ROOT / "scripts/demo", "--gazebo", "--seconds", "150"], capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    folder = ROOT / re.search(r"wrote (\S+)/track.png", ended.stdout)[1]
    names = ["/demo/mf_controller/error", "/demo/odometry.pose.pose.position.y", "/demo/fix.altitude"]
    error, north, height = Bag(folder / "bag").signals(names)
    late = error.time > error.time[-1] - 70
    assert (np.abs(error.values[late]).mean(0) < [0.03, 0.03, 0.15]).all()
    assert np.abs(height.values + 20).max() < 6
    assert np.ptp(north.values[north.time > north.time[-1] - 150]) > 40
    assert (folder / "report.html").exists()
    shutil.rmtree(folder)
