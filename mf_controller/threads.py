"""How many threads the linear algebra may use."""

import os


def use_one_thread() -> None:
    """Call it before numpy loads.

    The matrices are small: helper threads would spin on every other core, and a tick would wait for the slowest.
    Their number also sets the order of sums, so a replay is exact only with as many as the node had.
    """
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
