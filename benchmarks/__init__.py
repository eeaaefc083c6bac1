"""Measurements behind the figures in docs/benchmarks.md. Run each module with `python -m benchmarks.NAME`."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
