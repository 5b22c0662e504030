"""A text file's encoding, and its lines."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from charset_normalizer import from_bytes

from mf_controller.analysis.readers.log import LogError

LONGEST_LINE = 1 << 20  # characters
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
_SAMPLE = 1 << 20  # bytes


def encoding_of(path: Path) -> str | None:
    """None where it is no text."""
    with path.open("rb") as file:
        start = file.read(_SAMPLE)
    if end := start.rfind(b"\n") + 1:  # the last line may be torn
        start = start[: end + -end % 4]
    matches = from_bytes(start, cp_isolation=_ENCODINGS, threshold=float("inf"))
    # A table of numbers is no prose, so the library's sense of language would mislead it.
    match = min(
        matches, key=lambda each: (each.encoding != "utf_8" or not each.multi_byte_usage, each.chaos), default=None
    )
    return None if match is None else match.encoding


def lines_of(path: Path, encoding: str) -> Iterator[str]:
    try:
        with path.open(encoding=encoding, errors="replace") as file:
            for number, line in enumerate(iter(partial(file.readline, LONGEST_LINE + 1), ""), 1):
                if len(line) > LONGEST_LINE and line.strip("\0"):  # a power loss may leave any number of zeros
                    raise LogError(f"line {number} of {path.name} is over the limit of {LONGEST_LINE:,} characters")
                yield line.removeprefix("\ufeff")
    except (LookupError, UnicodeError) as error:
        raise LogError(f"{path.name} cannot be read as {encoding}: {error}") from None
