"""What a number depends on besides its settings: the libraries, and this package's source code."""

from __future__ import annotations

import hashlib
import platform
from collections.abc import Iterator
from functools import cache
from importlib import metadata, resources
from importlib.resources.abc import Traversable

LIBRARIES = ("qiskit-qtel", "qiskit", "qiskit-aer", "numpy", "numba", "scipy", "cvxpy", "scs")

_SOURCE_SUFFIXES = (".py", ".toml")


def library_versions() -> dict[str, str]:
    """The versions of Python and of the libraries that compute."""
    return {"python": platform.python_version()} | {x: _version(x) for x in LIBRARIES}


@cache
def source_digest() -> str:
    """A hash of this package's source code, as it was at the first call in this process."""
    return folder_digest(resources.files("qiskit_qtel"))


def folder_digest(folder: Traversable) -> str:
    """A hash of the names and texts of the source files, whatever their line endings.

    Byte code and hidden files are left out, so a wheel and a checkout agree.
    """
    digest = hashlib.sha256()
    for name, content in sorted(_source_files(folder, "")):
        lines = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        digest.update(name.encode(errors="replace") + b"\0" + lines + b"\0")
    return digest.hexdigest()[:16]


def _version(library: str) -> str:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return "not installed"


def _source_files(folder: Traversable, prefix: str) -> Iterator[tuple[str, bytes]]:
    for entry in folder.iterdir():
        if entry.name.startswith((".", "__pycache__")):
            continue
        if entry.is_dir():
            yield from _source_files(entry, f"{prefix}{entry.name}/")
        elif entry.name.endswith(_SOURCE_SUFFIXES):
            yield prefix + entry.name, entry.read_bytes()
