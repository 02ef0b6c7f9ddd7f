"""Saving results: whole or not at all, with their origin, and never over others unasked."""

from __future__ import annotations

import csv
import io
import json
import os
import re
import tempfile
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.provenance import library_versions
from qiskit_qtel.core.types import Array

FORMAT = 1
"""The version of every JSON document that the package writes."""

_MAX_DOCUMENT_BYTES = 2**26


def document(settings: Mapping[str, Any], seed: int | None, **content: Any) -> dict[str, Any]:
    """``content`` with the format, settings, seed and library versions that produced it."""
    versions = library_versions()
    return {"format": FORMAT, **content, "settings": settings, "seed": seed, "versions": versions}


def json_text(content: Any) -> str:
    """Strict JSON. NumPy values become plain ones, and complex numbers ``[re, im]``."""
    return json.dumps(content, indent=1, allow_nan=False, default=_json_form) + "\n"


def json_text_in_rows(content: Any) -> str:
    """:func:`json_text`, with each list of whole numbers on one line."""
    return re.sub(r"\[\n[\d,\s]*\]", lambda row: "".join(row[0].split()), json_text(content))


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """CSV in which a spreadsheet cannot mistake text for a formula."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([_not_a_formula(entry) for entry in row] for row in [header, *rows])
    return text.getvalue()


def npy_bytes(array: Array) -> bytes:
    """The content of a ``.npy`` file."""
    buffer = io.BytesIO()
    np.save(buffer, array, allow_pickle=False)
    return buffer.getvalue()


def check_readable(path: str | os.PathLike[str]) -> None:
    """Require a file that can be opened."""
    with _open_for_reading(path):
        pass


def read_bytes(path: str | os.PathLike[str], *, most: int) -> bytes:
    """The content of a user's file of at most ``most`` bytes."""
    with _open_for_reading(path) as file:
        content = file.read(most + 1)
    if len(content) > most:
        raise InputError(
            f"{path} is over {most // 2**20} MiB. Check that it is the file you meant."
        )
    return content


@contextmanager
def parsing(path: str | os.PathLike[str], kind: str) -> Iterator[None]:
    """Report whatever a library's parser raises on a user's file as bad input."""
    try:
        yield
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in Qiskit's Rust code is not an Exception
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(
            f"{path} cannot be read as {kind} ({cause}). It is cut short, of another format, or "
            "from a newer library: save it again."
        ) from error


@contextmanager
def saved_document(path: Path) -> Iterator[dict[str, Any]]:
    """A JSON document that this package wrote. A fault in reading its entries names the file."""
    content = read_bytes(path, most=_MAX_DOCUMENT_BYTES)
    try:
        saved = json.loads(content)
        if saved["format"] > FORMAT:
            raise InputError(f"it has format {saved['format']}. Upgrade this package to read it.")
        yield saved
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError) as error:
        fault = f"it has no entry {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(
            f"{path} is not as this package wrote it ({fault}). Restore it, or write it again."
        ) from error


def check_output(folder: str | os.PathLike[str], names: Iterable[str], *, force: bool) -> None:
    """Fail now, before the work, if ``names`` could not be written to ``folder`` after it."""
    folder = Path(folder)
    try:
        nearest_existing = next(path for path in (folder, *folder.parents) if path.exists())
        tempfile.TemporaryFile(dir=nearest_existing).close()
    except OSError as error:
        raise _write_error(folder, error) from error
    for path in (folder / name for name in names):
        if path.is_dir():
            raise InputError(f"{path} is a folder, where a result must go. Choose another folder.")
        if path.exists() and not force:
            raise InputError(
                f"{path} already exists. Choose another place, or replace it with "
                "--force (force=True in Python)."
            )


def write_files(
    folder: str | os.PathLike[str], files: Mapping[str, str | bytes], *, force: bool = False
) -> None:
    """Write ``files`` into ``folder``. None replaces an old one until all are on disk."""
    check_output(folder, files, force=force)
    staged: dict[Path, Path] = {}
    try:
        for name, content in files.items():
            path = Path(folder, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            staged[path] = path.with_name(f".{uuid.uuid4().hex}.part")
            with open(staged[path], "wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
        for path, part in staged.items():
            part.replace(path)
    except OSError as error:
        raise _write_error(Path(folder), error) from error
    finally:
        for part in staged.values():
            part.unlink(missing_ok=True)


def _open_for_reading(path: str | os.PathLike[str]) -> BinaryIO:
    try:
        return open(path, "rb")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from error


def _write_error(folder: Path, error: OSError) -> InputError:
    return InputError(f"cannot write to {folder}: {error.strerror}. Choose another folder.")


def _json_form(value: object) -> object:
    if isinstance(value, complex):
        return [value.real, value.imag]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"{type(value).__name__} has no JSON form")


def _not_a_formula(entry: object) -> object:
    if isinstance(entry, str) and entry.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + entry
    return entry
