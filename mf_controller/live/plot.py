"""Signals as rows of Braille dots, which any UTF-8 terminal shows."""

from collections.abc import Sequence

import numpy as np
from rich.text import Text

from mf_controller.core.arrays import Array

_BLANK = 0x2800
_DOTS = np.array([[1, 8], [2, 16], [4, 32], [64, 128]])  # a cell's bits, by row and column
_LABEL = 9  # columns


def plot(signals: Sequence[tuple[Array, str]], width: int, rows: int) -> list[Text]:
    """Each with its style; a later one covers an earlier. Time runs to the right."""
    columns = max(width - _LABEL - 1, 1)
    table = np.nan_to_num([values for values, _ in signals], posinf=0, neginf=0)
    low, high = float(table.min()), float(table.max())
    bits, styles = np.zeros((rows, columns), int), np.zeros((rows, columns), int)
    for index, values in enumerate(table):
        heights = np.round((high - values) / (high - low or 1) * (4 * rows - 1)).astype(int).tolist()
        places = np.linspace(0, 2 * columns - 1, max(len(values), 2 * columns)).round().astype(int).tolist()
        for x, before, y in zip(places, [heights[0], *heights], heights, strict=False):
            for dot in range(min(before, y), max(before, y) + 1):
                bits[dot // 4, x // 2] |= _DOTS[dot % 4, x % 2]
                styles[dot // 4, x // 2] = index
    labels = [f"{high:.3g}", *[""] * (rows - 2), f"{low:.3g}"]
    return [
        Text.assemble(
            (f"{label:>{_LABEL}}┤", "dim"),
            *((chr(_BLANK + cell) if cell else " ", signals[style][1]) for cell, style in zip(cells, own, strict=True)),
            no_wrap=True,
        )
        for label, cells, own in zip(labels, bits.tolist(), styles.tolist(), strict=True)
    ]
