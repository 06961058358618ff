"""How little and how much data can be used."""

from hei.data.split import FEWEST_FRAMES
from hei.errors import InputError

FEWEST_POINTS = 4
# From these counts on, a run of values is telling: of a coordinate, where no name says so.
MANY_FRAMES = 10
MANY_POINTS = 9
MOST_POSITIONS = 3
EPOCH = 1e8
"""A larger first time counts from 1970, or from some such date."""
MOST_VALUES = 200_000_000
MOST_TEXT_BYTES = 2 * 1024**3
TAKE_LESS = "take less with --keep or --bin, or give fewer trials"
SAVE_LESS = "this format is only read whole, so save less of it, or save it as HDF5 and give --keep"


def check_size(what: str, values: int, remedy: str = TAKE_LESS) -> None:
    if values > MOST_VALUES:
        size = f"{values:,} values, and the limit is {MOST_VALUES:,}"
        raise InputError(f"{what} would take {size}; {remedy}.")


def check_bytes(what: str, size: int) -> None:
    if size > MOST_TEXT_BYTES:
        limit = f"a table may have {MOST_TEXT_BYTES:,} bytes"
        raise InputError(f"{what} has {size:,} bytes, and {limit}; save it as HDF5 or NetCDF.")


def check_frames(frames: int) -> None:
    if frames < FEWEST_FRAMES:
        raise InputError(
            f"at least {FEWEST_FRAMES} frames with measurements are needed, and there "
            f"{'is' if frames == 1 else 'are'} {frames}; give a longer recording."
        )
