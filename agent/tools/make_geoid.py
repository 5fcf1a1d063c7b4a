"""Makes gnss/egm96.gz from the public-domain 15-minute EGM96 grid, and prints the worst error.

apt-get download proj-data && dpkg -x proj-data_*.deb build/proj
.venv/bin/python agent/tools/make_geoid.py build/proj/usr/share/proj/egm96_15.gtx
"""

import gzip
import struct
import sys
from itertools import pairwise
from pathlib import Path

from escort_agent.gnss import geoid

GTX_HEADER = struct.Struct(">4d2i")


def main(source: Path) -> None:
    data = source.read_bytes()
    step, columns = 1 / geoid.NODES_PER_DEGREE, 360 * geoid.NODES_PER_DEGREE
    if GTX_HEADER.unpack_from(data) != (-90, -180, step, step, geoid.ROWS, columns):
        sys.exit(f"{source} is not a worldwide 15-minute GTX grid")
    rows = list(struct.iter_unpack(f">{columns}f", data[GTX_HEADER.size :]))
    packed = bytearray()
    for row in rows:
        decimetres = [round(10 * height) for height in (*row, row[0])]
        packed += geoid.ROW.pack(decimetres[0], *(b - a for a, b in pairwise(decimetres)))
    target = Path(geoid.__file__).with_name("egm96.gz")
    target.write_bytes(gzip.compress(packed, mtime=0))
    worst_m = max(
        abs(geoid.separation_m(y * step - 90, x * step - 180) - height)
        for y, row in enumerate(rows)
        for x, height in enumerate(row)
    )
    print(f"{target.name}: {target.stat().st_size} bytes, worst error {worst_m:.3f} m")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
