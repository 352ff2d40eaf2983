"""Time and memory of `ugv show`, as each kind of file grows tenfold to its stated size."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.common import table

# Written by a child, since a process that is forked counts its parent's memory as its own.
WRITERS = {
    ("Path, CSV", "p.csv", 1_000_000, "points"): (
        "f.write('x,y\\n');"
        "f.writelines(f'{i * 0.01:.3f},{i % 700 * 0.001:.3f}\\n' for i in range(n))"
    ),
    ("Path, YAML", "p.yaml", 1_000_000, "points"): (
        "f.writelines(f'- [{i * 0.01:.3f}, {i % 700 * 0.001:.3f}]\\n' for i in range(n))"
    ),
    ("Log", "l.csv", 4_320_000, "rows"): (
        "f.write('t,left,right,gyro_z,x,y,yaw\\n');"
        "f.writelines(f'{i * 0.02:.2f},8.012,9.456,0.123,1.234,2.345,0.5\\n' for i in range(n))"
    ),
    ("Map", "m.yaml", 16_000_000, "cells"): (
        "import numpy as np; from PIL import Image; side = np.arange(round(n**0.5)) % 80 < 4;"
        "Image.fromarray(np.uint8(254 * ~(side & side[:, None]))).save('m.png');"
        "f.write('image: m.png\\nresolution: 0.05\\norigin: [0, 0, 0]')"
    ),
}


def cost(name: str, writer: str, size: int) -> str:
    with tempfile.TemporaryDirectory() as folder:
        code = f"n = {size}; f = open({name!r}, 'w'); {writer}; f.close()"
        subprocess.run([sys.executable, "-c", code], cwd=folder, check=True)
        began = time.perf_counter()
        command = [sys.executable, "-m", "ugv", "show", Path(folder, name)]
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    assert status == 0
    return f"{time.perf_counter() - began:.1f} s, {usage.ru_maxrss / 1000:.0f} MB"


if __name__ == "__main__":
    rows = [
        (f"{kind}, {size:,} {unit}", cost(name, writer, size // 10), cost(name, writer, size))
        for (kind, name, size, unit), writer in WRITERS.items()
    ]
    table(("File", "A tenth of that", "Whole"), rows)
