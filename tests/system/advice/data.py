"""Small inputs that several tables share."""

import numpy as np
from reference import B, decaying

B_CSV = "x,y\n2,0\n-2,0\n0,1\n0,-1\n"
B_JSON = "".join(f'{{"x": {x}, "y": {y}}}\n' for x, y in B)
# B with a last row that lacks its x. Filled with the mean, that row is (0, 0).
GAP = np.r_[B, [[np.nan, 0]]]
FILLED = np.nan_to_num(GAP)
ROWS = decaying(40, 3) + 1
LABELS = np.arange(40) % 2
TRAINED = "train b.npy"
HTTP_SERVER = "lowrank-server --http-listen 127.0.0.1:0"
CLUSTER = ["lowrank-server", "lowrank-worker"]


def csv(rows, header=""):
    lines = [",".join(f"{value:.17g}" for value in row) for row in rows]
    return "\n".join([header] * bool(header) + lines) + "\n"


def libsvm(rows, base):
    entries = [(f"{j + base}:{x:.17g}" for j, x in enumerate(row) if x) for row in rows]
    return "".join(f"1 {' '.join(row)}\n" for row in entries)
