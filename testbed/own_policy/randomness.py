"""`random` and `numpy.random` as a node's copy of a policy file imports them: seeded, and its own.

A stream that all nodes shared would depend on the order in which a backend steps them.
"""

import builtins
import pickle
import random
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np

_NUMPY_STREAMS = ("RandomState", "MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64")


class SeededImports:
    """Stands in for `__import__`."""

    def __init__(self, key: list[int]) -> None:
        self._seeds = random.Random(str(key))
        self._streams: list[tuple[Any, bytes]] | None = []  # those that we seeded, each with its first state

    def __call__(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        module = builtins.__import__(name, globals, locals, fromlist, level)
        if module is random:
            return self._random
        if module is np.random:
            return self._numpy_random
        return self._numpy if module is np else module

    def end_loading(self) -> bool:
        """Whether the file has drawn a number, so that its variables may differ from node to node."""
        streams, self._streams = self._streams or [], None
        return any(_state_of(stream) != first for stream, first in streams)

    @cached_property
    def _random(self) -> ModuleType:
        kind = self._seeded(random.Random)
        return self._copy_of(random, kind(), Random=kind)

    @cached_property
    def _numpy_random(self) -> ModuleType:
        kinds = {name: self._seeded(getattr(np.random, name)) for name in _NUMPY_STREAMS}

        def default_rng(seed: Any = None) -> np.random.Generator:
            return np.random.default_rng(kinds["PCG64"]() if seed is None else seed)

        return self._copy_of(np.random, kinds["RandomState"](), default_rng=default_rng, **kinds)

    @cached_property
    def _numpy(self) -> ModuleType:
        copy = ModuleType(np.__name__)
        vars(copy).update(vars(np), random=self._numpy_random)
        return copy

    def _seeded(self, kind: Any) -> Any:
        """A class of streams that takes its seed from us, and not from the system, if it is given none."""

        def start(stream: Any, seed: Any = None, **options: Any) -> None:
            is_ours = seed is None and not options
            kind.__init__(stream, self._new_seed(kind) if is_ours else seed, **options)
            if is_ours and self._streams is not None:
                self._streams.append((stream, _state_of(stream)))

        return type(kind.__name__, (kind,), {"__init__": start})

    def _new_seed(self, kind: type) -> Any:
        words = [self._seeds.getrandbits(32) for _ in range(4)]
        return str(words) if issubclass(kind, random.Random) else words

    def _copy_of(self, module: ModuleType, stream: Any, **changes: object) -> ModuleType:
        """Its functions draw from this stream."""

        def seed(seed: Any = None) -> None:
            stream.seed(self._new_seed(type(stream)) if seed is None else seed)

        copy = ModuleType(module.__name__)
        drawing = {name: getattr(stream, name) for name in module.__all__ if hasattr(stream, name)}
        vars(copy).update(vars(module) | drawing | changes, seed=seed)
        return copy


def _state_of(stream: Any) -> bytes:
    if isinstance(stream, random.Random):
        return pickle.dumps(stream.getstate())
    return pickle.dumps(stream.get_state() if isinstance(stream, np.random.RandomState) else stream.state)
