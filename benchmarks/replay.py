"""`wakeful replay --json` on a table of ECG and five vehicle channels: `python -m benchmarks.replay [HOURS]`.

Gives the whole command's speed, and its memory and step time hour by hour.
"""

import json
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np
import psutil

from wakeful import Channel, Chunk
from wakeful.hil_sim.drive import synthetic_drive
from wakeful.hil_sim.scenario import Phase, Scenario

ECG_HZ = 256
COLUMNS = (
    Channel.ECG,
    Channel.SPEED,
    Channel.STEERING,
    Channel.THROTTLE,
    Channel.BRAKE,
    Channel.LANE_POSITION,
)


def write_table(path: Path, seconds: int) -> None:
    """A row for each ECG sample. A vehicle sample goes in the nearest row, and the other cells are empty."""
    drive = synthetic_drive(Scenario(phases=(Phase(duration_s=seconds),), sensors=("strap", "vehicle")))
    pending: dict[Channel, Chunk] = {}
    with path.open("w") as file:
        file.write(",".join(("t_s", *COLUMNS)) + "\n")
        for event in drive.events():
            if isinstance(event, Chunk):
                pending[event.channel] = replace(event, values=event.values.round(4))
            if len(pending) < len(COLUMNS):
                continue
            t_s = pending[Channel.ECG].t_s
            cells = [[f"{t:.6f}"] + [""] * len(COLUMNS) for t in t_s.tolist()]
            for column, chunk in enumerate(map(pending.pop, COLUMNS), 1):
                rows = np.round((chunk.t_s - t_s[0]) * ECG_HZ).astype(int)
                for row, value in zip(rows.tolist(), chunk.values.tolist(), strict=True):
                    cells[row][column] = str(value)
            file.writelines(",".join(row) + "\n" for row in cells)


def main(hours: str = "1") -> None:
    seconds = round(3600 * float(hours))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "drive.csv")
        write_table(path, seconds)
        began_s, steps_ms = time.monotonic(), []
        command = [sys.executable, "-m", "wakeful", "replay", str(path), "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as replay:
            for second, line in enumerate(replay.stdout, 1):
                if second % 10 == 0:
                    steps_ms.append(json.loads(line)["compute_ms"])
                if second % 3600 == 3500:
                    step_ms = median(steps_ms[-300:])
                    resident_mb = psutil.Process(replay.pid).memory_info().rss / 1e6
                    print(f"hour {second // 3600 + 1}: {resident_mb:.0f} MB, step {step_ms:.2f} ms")
        speed = seconds / (time.monotonic() - began_s)
        print(f"{path.stat().st_size / 1e6:.0f} MB at {speed:.0f} times real time")


if __name__ == "__main__":
    main(*sys.argv[1:])
