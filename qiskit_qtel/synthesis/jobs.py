"""A node's searches as jobs, which any worker can do, and which are saved as they end."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np

from qiskit_qtel.core.errors import QtelError
from qiskit_qtel.core.jobs import WorkersLost, as_finished
from qiskit_qtel.core.store import SampleStore
from qiskit_qtel.synthesis.fit import Fitted
from qiskit_qtel.synthesis.layouts import Layout


@dataclass(frozen=True)
class Workplace:
    """Where searches run, and the folder that keeps each finished one. By default: here, none."""

    executor: Executor | None = None
    folder: str | os.PathLike[str] | None = None


HERE = Workplace()


@dataclass(frozen=True)
class Search:
    """A job that finds one circuit. ``inputs`` holds, in plain values, all that decides which."""

    job: Callable[[], Fitted]
    inputs: tuple[object, ...]

    @property
    def name(self) -> str:
        return _digest(self.inputs)


def seed_inputs(seed: np.random.SeedSequence) -> tuple[object, ...]:
    """A seed, for :attr:`Search.inputs`."""
    return tuple(seed.generate_state(4).tolist())


def finished_searches(
    searches: Sequence[Search], workplace: Workplace
) -> Iterator[tuple[int, Fitted]]:
    """The position and the result of each search: first those that were saved, then the others."""
    store = None
    if workplace.folder is not None and searches:
        store = SampleStore(workplace.folder, {"work": "compile"}, force=None, pieces="circuits")
    missing = []
    for position, search in enumerate(searches):
        saved = None if store is None else _from_saved(store.load(search.name))
        if saved is not None:
            yield position, saved
        else:
            missing.append(position)
    try:
        for index, fitted in as_finished([searches[x].job for x in missing], workplace.executor):
            if store is not None:
                store.save(searches[missing[index]].name, _as_saved(fitted))
            yield missing[index], fitted
    except WorkersLost as error:
        if store is None:
            raise QtelError(
                f"{error} Give a folder (--out) to make compiling resumable."
            ) from error
        raise QtelError(
            f"{error} The finished circuits are saved in {workplace.folder}. Repeat the run to "
            "resume it."
        ) from error


def _as_saved(fitted: Fitted) -> dict[str, Any]:
    saved = {**vars(fitted.layout), "parameters": fitted.parameters.tolist()}
    return saved | {"digest": _digest(saved)}


def _from_saved(saved: Any) -> Fitted | None:
    """``None`` if it is absent or damaged. Its circuit is verified afresh, like any other."""
    if not isinstance(saved, dict):
        return None
    digest = saved.pop("digest", None)
    if digest != _digest(saved):
        return None
    layout = Layout(tuple(map(tuple, saved["bonds"])), saved["excited"], saved["output"])
    return Fitted(layout, np.array(saved["parameters"], float))


def _digest(values: object) -> str:
    return hashlib.sha256(json.dumps(values, default=repr).encode()).hexdigest()[:32]
