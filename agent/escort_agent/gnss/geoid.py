"""The EGM96 geoid, for receivers that leave the separation empty.

egm96.gz is made by agent/tools/make_geoid.py. It has a row for each quarter degree from the South
Pole northward. A row is the height in decimetres at 180 degrees west as a little-endian int16,
then as int8 the change to each next quarter degree eastward, all the way round.
"""

import gzip
import struct
from functools import cache, lru_cache
from importlib.resources import files
from itertools import accumulate

NODES_PER_DEGREE = 4
ROWS = 180 * NODES_PER_DEGREE + 1
ROW = struct.Struct(f"<h{360 * NODES_PER_DEGREE}b")


@cache
def _grid() -> bytes:
    return gzip.decompress(files(__package__).joinpath("egm96.gz").read_bytes())


@lru_cache(maxsize=4)
def _row_dm(index: int) -> list[int]:
    return list(accumulate(ROW.unpack_from(_grid(), index * ROW.size)))


def separation_m(latitude_deg: float, longitude_deg: float) -> float:
    """How far mean sea level is above the WGS84 ellipsoid."""
    y = (latitude_deg + 90) * NODES_PER_DEGREE
    x = (longitude_deg + 180) % 360 * NODES_PER_DEGREE
    row, column = min(int(y), ROWS - 2), int(x)
    south, north = (
        heights[column] + (x - column) * (heights[column + 1] - heights[column])
        for heights in (_row_dm(row), _row_dm(row + 1))
    )
    return (south + (y - row) * (north - south)) / 10
