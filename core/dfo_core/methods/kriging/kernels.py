"""The kernels of an acquisition's models, which are fitted only now and then."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

from dfo_core.evaluations.archive import Point
from dfo_core.methods.kriging.acquisition import Acquisition, Kernels
from dfo_core.methods.kriging.sample import Sampler

REFIT = 8  # they are fitted again whenever the archive has grown by one part in about this many
LONGEST_REFIT = 32  # evaluations between two fits, at most


class RecentKernels:
    """`acquisition` makes one from the sample of so many evaluations."""

    def __init__(self, sampler: Sampler, acquisition: Callable[[list[Point], int], Acquisition]) -> None:
        self._sampler = sampler
        self._acquisition = acquisition
        self._count = 0
        self._kernels: Kernels = lambda name: None

    def at(self, count: int) -> Kernels:
        """They depend on the count of evaluations alone, and not on when they were last asked for."""
        count -= count % min(2 ** max((count // REFIT).bit_length() - 1, 0), LONGEST_REFIT)
        if self._count != count:
            self._count = count
            self._kernels = cache(self._acquisition(self._sampler.first(count), count).kernel)
        return self._kernels
