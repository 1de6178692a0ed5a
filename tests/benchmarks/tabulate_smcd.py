"""Make the calibration table that smcd ships with. It takes about a quarter of an hour.

Run it whenever smcd's results on normal data change, which test_calibration.py notices.
"""

import json
import math
from pathlib import Path

import icsreg
import icsreg_builtin.smcd

COLUMNS = [*range(1, 11), 12, 15, 20, 30, 45, 70, 120, 200]
ROWS_PER_COLUMN = [2.5, 3, 3.8, 5, 7, 10, 16, 30, 70, 250]  # Three columns are added to the count.
FEWEST_ROWS = 30  # With fewer, the rounding of the subset's size makes the law jump with n.
LONGEST = 50_000  # screen takes a longer table for one of this length.


def rows_for(p):
    counts = [(p + 3) * ratio for ratio in ROWS_PER_COLUMN]
    counts = [n for n in counts if 1.15 * FEWEST_ROWS < n < LONGEST / 2]
    # Three quarters of such counts are rounded by about as much as those of the average count.
    counts = [4 * math.floor((n - 2) / 4) + 2 for n in counts]
    return [FEWEST_ROWS] * (2.5 * (p + 3) < 1.15 * FEWEST_ROWS) + counts + [LONGEST]


if __name__ == "__main__":
    table = icsreg.calibration_table("smcd", [(n, p) for p in COLUMNS for n in rows_for(p)])
    path = Path(icsreg_builtin.smcd.__file__).with_name("calibration.json")
    path.write_text(json.dumps(table, separators=(",", ":")).replace("],[", "],\n[") + "\n")
