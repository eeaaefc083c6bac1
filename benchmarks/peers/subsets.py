"""Operators for pymoo's genetic algorithm that keep the size of a subset, as its case study on subsets has them."""

import numpy as np
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.sampling import Sampling


class SameCount(Sampling):
    def __init__(self, count):
        super().__init__()
        self.count = count

    def _do(self, problem, n_samples, *args, random_state=None, **kwargs):
        return random_state.random((n_samples, problem.n_var)).argsort(axis=1) < self.count


class SharedMembers(Crossover):
    """A child has the members of both parents, and is filled up with those of either."""

    def __init__(self):
        super().__init__(2, 1)

    def _do(self, problem, parents, *args, random_state=None, **kwargs):
        votes = parents.sum(axis=0) + random_state.random(parents.shape[1:])
        return ((-votes).argsort(axis=1).argsort(axis=1) < parents[0].sum(axis=1, keepdims=True))[None]


class Exchange(Mutation):
    def _do(self, problem, designs, *args, random_state=None, **kwargs):
        for design in designs:
            pair = [random_state.choice(np.flatnonzero(side)) for side in (design, ~design)]
            design[pair] = False, True
        return designs
