"""`random` and `numpy.random` as a node's copy of a policy file imports them: seeded, and its own.

A stream that all nodes shared would depend on the order in which a backend steps them.
"""

import builtins
import random
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np


class SeededImports:
    """Stands in for `__import__`."""

    def __init__(self, key: list[int]) -> None:
        self._key = key

    def __call__(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        module = builtins.__import__(name, globals, locals, fromlist, level)
        if module is random:
            return self._random
        if module is np.random:
            return self._numpy_random
        return self._numpy if module is np else module

    @cached_property
    def _random(self) -> ModuleType:
        stream = random.Random(str(self._key))

        def seeded(x: Any = None) -> random.Random:
            return random.Random(stream.getrandbits(64) if x is None else x)

        def seed(a: Any = None) -> None:
            stream.setstate(seeded(a).getstate())

        return _copy_of(random, stream, Random=seeded, seed=seed)

    @cached_property
    def _numpy_random(self) -> ModuleType:
        seeds = np.random.SeedSequence([part % 2**64 for part in self._key])
        stream = np.random.RandomState(seeds.generate_state(4))

        def seeded(make: Any) -> Any:
            return lambda seed=None: make(seeds.spawn(1)[0].generate_state(4) if seed is None else seed)

        makers = {name: seeded(getattr(np.random, name)) for name in ("default_rng", "RandomState", "PCG64")}
        return _copy_of(np.random, stream, seed=seeded(stream.seed), **makers)

    @cached_property
    def _numpy(self) -> ModuleType:
        return _copy_of(np, None, random=self._numpy_random)


def _copy_of(module: ModuleType, stream: object, **changes: object) -> ModuleType:
    """Functions that the stream has as methods draw from it."""
    copy = ModuleType(module.__name__)
    drawing = {
        name: getattr(stream, name) for name in dir(stream) if name in module.__all__ and name[0] != "_"
    }
    vars(copy).update(vars(module) | drawing | changes)
    return copy
