"""Sums that forget. scipy.signal has them too, but importing it would hold up a node's first command by a second."""

import numpy as np
from scipy.linalg.lapack import dtbtrs

from mf_controller.core.arrays import Array


def fading_sums(values: Array, kept: float) -> Array:
    """sums[k] = values[k] + kept sums[k - 1],  along the first axis: a system with two bands."""
    bands = np.array([[1.0], [-kept]]) * np.ones(len(values))
    sums: Array = dtbtrs(bands, values.reshape(len(values), -1), uplo="L", diag="U")[0].reshape(values.shape)
    return sums
