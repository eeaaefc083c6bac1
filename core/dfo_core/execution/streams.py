"""Gives each process random streams of its own. They follow from the caller's, so a seeded run can be repeated."""

from __future__ import annotations

import random
from collections.abc import Iterable
from typing import Any

import numpy as np

KINDS = np.random.Generator, np.random.RandomState, np.random.BitGenerator, np.random.SeedSequence, random.Random
GLOBALS: tuple[Any, ...] = np.random.random.__self__, random.random.__self__  # type: ignore[attr-defined]
WORDS = 4  # draws that make a seed: at least the 128 bits of NumPy's pool
CHILDREN = 2**20  # that one process may spawn from a seed sequence, out of the 2**32 that it can count


def draw(generator: Any) -> list[int]:
    if isinstance(generator, np.random.SeedSequence):
        return []
    if isinstance(generator, random.Random):
        return [generator.getrandbits(32) for _ in range(WORDS)]
    return [int(each) for each in _bits(generator).random_raw(WORDS)]


def separate(generators: Iterable[Any], number: int) -> None:
    """Moves each to the stream of the process with this number. Several may share one source of bits."""
    for generator in {id(_bits(each)): each for each in generators}.values():
        reseed(generator, draw(generator), number)


def reseed(generator: Any, entropy: list[int], number: int) -> None:
    if isinstance(generator, np.random.SeedSequence):  # It is a fixed seed, and only its children are a stream.
        spawned = (generator.n_children_spawned + number * CHILDREN) % 2**32
        state: dict[str, Any] = {**generator.state, "n_children_spawned": spawned}
        type(generator).__init__(generator, **state)
        return
    seed = np.random.SeedSequence(entropy, spawn_key=(number,))
    if isinstance(generator, random.Random):
        generator.seed(seed.generate_state(WORDS).tobytes())
        return
    bits = _bits(generator)
    type(bits).__init__(bits, seed)  # Unlike a new state, this also gives `spawn` other children.
    if isinstance(generator, np.random.RandomState):
        generator.set_state(bits.state)  # which drops a normal deviate that it has in store


def global_states() -> tuple[Any, Any]:
    return np.random.get_state(legacy=False), random.getstate()


def set_global_states(states: tuple[Any, Any]) -> None:
    np.random.set_state(states[0])
    random.setstate(states[1])


def _bits(generator: Any) -> Any:
    if isinstance(generator, np.random.RandomState):
        return generator._bit_generator
    return generator.bit_generator if isinstance(generator, np.random.Generator) else generator
