import pytest

from support.robot import Robot


@pytest.fixture
def robot():
    with Robot() as robot:
        yield robot
        for process in robot.processes:
            process.stop()
            assert "Traceback" not in process.output, process.output
