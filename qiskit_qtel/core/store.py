"""Finished pieces of work on disk, so that an interrupted run resumes where it stopped."""

from __future__ import annotations

import hashlib
import itertools
import json
import os
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from qiskit_qtel.core.errors import InputError, QtelWarning
from qiskit_qtel.core.files import FORMAT, json_text, read_bytes, write_files
from qiskit_qtel.core.provenance import library_versions, source_digest

SETTINGS_FILE = "settings.json"

_PROGRAM_KEYS = ("versions", "source")
_MAX_RESULT_BYTES = 2**30


class SampleStore:
    """One file for each piece, under a hash of settings, libraries and source, so runs never mix.

    A folder with other settings is refused. If only the libraries or the source code differ, the
    work starts anew with a warning, and the older results are first copied to ``earlier/``.

    Args:
        folder: Where ``settings.json`` and ``samples/`` go.
        settings: All that the pieces depend on. The versions and the source's digest are added.
        force: Take the folder over, whatever it holds, and copy nothing. ``None`` if the user has
            no way to ask for that.
        pieces: What messages call the pieces, such as "branches".
        results: Glob patterns of the files in ``folder`` that the caller will replace.
    """

    def __init__(
        self,
        folder: str | os.PathLike[str],
        settings: Mapping[str, Any],
        *,
        force: bool | None,
        pieces: str = "samples",
        results: Iterable[str] = (),
    ) -> None:
        text = json_text({**settings, "versions": library_versions(), "source": source_digest()})
        self.fingerprint = hashlib.sha256(text.encode()).hexdigest()[:16]
        self.folder = Path(folder, "samples", self.fingerprint)
        path = Path(folder, SETTINGS_FILE)
        saved, wanted = _read_or_empty(path), json.loads(text)
        if path.exists() and not force and saved != wanted:
            _check_same_request(folder, _request(saved), _request(wanted), force)
            copy = _copy_aside(Path(folder), [SETTINGS_FILE, *results])
            by_force = "" if force is None else ", with --force (force=True in Python)"
            reason = _program_difference(saved, wanted)
            warnings.warn(
                f"the {pieces} in {folder} are not resumed, since {reason}. "
                f"They stay on disk, and that run's other files are copied to {copy}. To resume "
                f"it, use the installation that began it{by_force}.",
                QtelWarning,
                stacklevel=3,
            )
        write_files(folder, {SETTINGS_FILE: text}, force=True)

    def load(self, name: str) -> Any | None:
        """A saved piece, or ``None`` if it is absent, half written or from another run."""
        record = _read_or_empty(self.folder / f"{name}.json")
        return record.get("sample") if record.get("of") == [self.fingerprint, name] else None

    def save(self, name: str, sample: Any) -> None:
        """Write one piece, which must be plain JSON, whole or not at all."""
        record = {"format": FORMAT, "of": [self.fingerprint, name], "sample": sample}
        write_files(self.folder, {f"{name}.json": json.dumps(record)}, force=True)


def _read_or_empty(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


def _request(settings: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if key not in _PROGRAM_KEYS}


def _check_same_request(
    folder: str | os.PathLike[str],
    saved: dict[str, Any],
    wanted: dict[str, Any],
    force: bool | None,
) -> None:
    if saved != wanted:
        anew = f"remove its {SETTINGS_FILE}" if force is None else "start anew with --force"
        raise InputError(
            f"{folder} holds a run with other settings ({_difference(saved, wanted)}). "
            f"Repeat those to resume it, choose another folder, or {anew}."
        )


def _difference(saved: dict[str, Any], wanted: dict[str, Any]) -> str:
    for key, value in wanted.items():
        if key not in saved:
            return f"{SETTINGS_FILE} is damaged, or is not from this command"
        if isinstance(value, dict) and isinstance(saved[key], dict) and saved[key] != value:
            return _difference(saved[key], value)
        if saved[key] != value:
            return f"{key} was {saved[key]}, and is now {value}"
    return f"{SETTINGS_FILE} has further entries"


def _program_difference(saved: dict[str, Any], wanted: dict[str, Any]) -> str:
    """Why the saved pieces may differ from those of this installation."""
    versions = saved.get("versions")
    for library, version in wanted["versions"].items():
        if isinstance(versions, dict) and versions.get(library, version) != version:
            return f"they were computed with {library} {versions[library]}, and this is {version}"
    if saved.get("source") == wanted["source"]:
        return f"{SETTINGS_FILE} does not list the libraries that computed them"
    return (
        "they were computed by other source code of qiskit-qtel (its digest was "
        f"{saved.get('source', 'not recorded')}, and is now {wanted['source']})"
    )


def _copy_aside(folder: Path, patterns: Iterable[str]) -> Path:
    """Copy the matching files into a folder that did not exist, and return it."""
    places = (folder / "earlier" / str(number) for number in itertools.count(1))
    place = next(x for x in places if not x.exists())
    paths = [path for pattern in patterns for path in folder.glob(pattern) if path.is_file()]
    files = {x.relative_to(folder).as_posix(): read_bytes(x, most=_MAX_RESULT_BYTES) for x in paths}
    write_files(place, files)
    return place
