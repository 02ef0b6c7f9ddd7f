"""HTML pages that need no other file."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Iterable
from html import escape

_STYLE = """
body { font-family: sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
th, td { padding: 0.15rem 0.6rem; text-align: right; border-bottom: 1px solid #ddd; }
th:first-child, td:first-child { text-align: left; }
b { font-size: 1.3rem; } img { max-width: 100%; }
section { overflow-x: auto; } h1, p { overflow-wrap: anywhere; }
.rows { font-size: 0.85rem; } .rows th, .rows td + td { white-space: nowrap; }
.differs { background: #ffe0cc; } .differs td:last-child { font-weight: bold; }
nav { line-height: 1.6; } dt { font-weight: bold; margin-top: 0.4rem; }
"""


def page(title: str, parts: Iterable[str]) -> str:
    """The title is text, and the parts are HTML."""
    head = [
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head><body>",
        f"<h1>{escape(title)}</h1>",
    ]
    return "\n".join([*head, *(f"<section>{part}</section>" for part in parts), "</body></html>"])


def paragraph(text: str) -> str:
    """Plain text as an HTML paragraph."""
    return f"<p>{escape(text)}</p>"


def image(description: str, png: bytes) -> str:
    """A PNG file's content, embedded in an HTML image."""
    return (
        f'<img alt="{escape(description)}" src="data:image/png;base64,{b64encode(png).decode()}">'
    )
