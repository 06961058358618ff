"""How little and how much data can be used."""

from hei.data.readers.log import counted
from hei.errors import InputError

FEWEST_FRAMES = 4
FEWEST_POINTS = 4
# From these counts on, a run of values is telling: of a coordinate, where no name says so.
MANY_FRAMES = 10
MANY_POINTS = 9
MOST_POSITIONS = 3
MOST_VALUES = 200_000_000
MOST_TEXT_BYTES = 2 * 1024**3


def check_size(what: str, values: int) -> None:
    if values > MOST_VALUES:
        raise InputError(
            f"{what} would take {values:,} values, and the limit is {MOST_VALUES:,}; "
            "crop or thin the data, or give fewer trials."
        )


def check_frames(frames: int) -> None:
    if frames < FEWEST_FRAMES:
        raise InputError(
            f"at least {FEWEST_FRAMES} frames with measurements are needed, and there "
            f"{'is' if frames == 1 else 'are'} {frames}; give a longer recording."
        )


def check_points(position: str, points: int) -> None:
    if points < FEWEST_POINTS:
        raise InputError(
            f"{position} has {counted(points, 'distinct value')}, and a position needs at least "
            f"{FEWEST_POINTS}; if it is not one, name the coordinates with --axes, or name it "
            "with --trial."
        )
