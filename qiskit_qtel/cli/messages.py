"""Messages on standard error."""

import contextlib

import click


def say(text: str) -> None:
    """Print a message if anyone is still listening. A closed pipe must not cost the work."""
    with contextlib.suppress(OSError):
        click.echo(text, err=True)
