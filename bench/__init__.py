"""Speed and memory, as ratios measured side by side. docs/performance.md explains them."""

import os

# The goals are stated for two threads. These are read when the libraries load.
THREADS = int(os.environ.setdefault("OMP_NUM_THREADS", "2"))
os.environ.setdefault("NUMBA_NUM_THREADS", str(THREADS))
