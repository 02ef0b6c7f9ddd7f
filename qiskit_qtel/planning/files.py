"""A plan as files."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import astuple, fields
from typing import Any

from qiskit_qtel.core.files import csv_text, json_text
from qiskit_qtel.planning.advice import Improvement
from qiskit_qtel.planning.results import ObservingPlan, settings_in_words
from qiskit_qtel.planning.verdict import best_of

_COLUMNS = ("name", "information_rate", "hours", "input_error", "sampling_error", "limited_by")


def table_files(plan: ObservingPlan, content: Mapping[str, Any]) -> tuple[str, str, str]:
    """The plan's ``content`` as JSON, and the strategies and the improvements as CSV."""
    about = (plan.platform.name, plan.star.photons_per_mode, plan.precision)
    rows = [
        [
            *(entry[x] for x in _COLUMNS),
            "" if strategy.reason else settings_in_words(strategy),
            *about,
        ]
        for strategy, entry in zip(plan.strategies, content["strategies"], strict=True)
    ]
    return (
        json_text(content),
        csv_text([*_COLUMNS, "settings", "platform", "mean_photons", "precision"], rows),
        csv_text([x.name for x in fields(Improvement)], map(astuple, plan.improvements)),
    )


def circuit_folder(plan: ObservingPlan, settings: Mapping[str, Any]) -> dict[str, str | bytes]:
    """The circuits of the fastest strategy that has any, under its name."""
    writers = {name: tuned.files for name, tuned in plan._tuned.items() if tuned.files}
    if (best := best_of([plan[name] for name in writers])) is None:
        return {}
    files = writers[best.name]({**settings, "strategy": best.name, **best.settings})
    return {f"circuits/{best.name}/{name}": part for name, part in files.items()}
