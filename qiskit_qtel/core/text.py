"""Reading what people type and what their editors and spreadsheets save."""

from __future__ import annotations

import codecs
import os
import re

from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.files import read_bytes

MAX_TEXT_BYTES = 2**27

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: str | os.PathLike[str]) -> str:
    """A user's text file, whatever its encoding and line ends."""
    return decode_text(read_bytes(path, most=MAX_TEXT_BYTES), path)


def decode_text(content: bytes, path: str | os.PathLike[str]) -> str:
    """The text in the ``content`` of the file ``path``.

    A legacy code page is read as Latin-1. Beyond ASCII only signs such as ° and π carry meaning,
    and a reader must refuse a sign that it does not know where one of them could stand.
    """
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError:
        text = content.decode("latin-1")
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as plain text or CSV, in UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def without_comments(text: str) -> str:
    """Drop ``# comments``. They need the space, or a spreadsheet's ``#REF!`` would be one."""
    if "#" not in text:
        return text
    return re.sub(r"(^| )#( [^,;\t\n]*)?$|^# .*", "", text, flags=re.MULTILINE)


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    if b"\0" in content[:2]:
        return "utf-16-be" if content[0] == 0 else "utf-16-le"
    return "utf-8-sig"
