"""The measurements behind docs/benchmarks.md. `python -m benchmarks` lists them."""

import os

for _library in ("OPENBLAS", "OMP", "MKL"):
    os.environ.setdefault(f"{_library}_NUM_THREADS", "1")
