"""Samples on disk, so that an interrupted run resumes where it stopped."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.files import FORMAT, json_text, write_files

SETTINGS_FILE = "settings.json"


class SampleStore:
    """One file for each sample, under a hash of the settings, so that two runs can never mix."""

    def __init__(
        self, folder: str | os.PathLike[str], settings: Mapping[str, Any], *, force: bool
    ) -> None:
        text = json_text(settings)
        self.fingerprint = hashlib.sha256(text.encode()).hexdigest()[:16]
        self.folder = Path(folder, "samples", self.fingerprint)
        path = Path(folder, SETTINGS_FILE)
        if path.exists() and not force and (saved := _read(path)) != json.loads(text):
            difference = _difference(saved, json.loads(text))
            raise InputError(
                f"{folder} holds a run with other settings ({difference}). "
                "Repeat those to resume it, choose another folder, or start anew with --force."
            )
        write_files(folder, {SETTINGS_FILE: text}, force=True)

    def load(self, name: str) -> Any | None:
        """A saved sample, or ``None`` if it is absent, half written or from another run."""
        record = _read(self.folder / f"{name}.json")
        return record.get("sample") if record.get("of") == [self.fingerprint, name] else None

    def save(self, name: str, sample: Any) -> None:
        record = {"format": FORMAT, "of": [self.fingerprint, name], "sample": sample}
        write_files(self.folder, {f"{name}.json": json.dumps(record)}, force=True)


def _read(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


def _difference(saved: dict[str, Any], wanted: dict[str, Any]) -> str:
    for key, value in wanted.items():
        if key not in saved:
            return f"{SETTINGS_FILE} is damaged, or is not from this program"
        if isinstance(value, dict) and isinstance(saved[key], dict) and saved[key] != value:
            return _difference(saved[key], value)
        if saved[key] != value:
            return f"{key} was {saved[key]}, and is now {value}"
    return f"{SETTINGS_FILE} has further entries"
