"""The entry point, and how every kind of failure is reported.

Commands import the library inside their functions, so that ``--help`` does not wait for Qiskit.
"""

from __future__ import annotations

import atexit
import gc
import io
import os
import signal
import sys
import warnings
from typing import Any

import click

from qiskit_qtel import __version__
from qiskit_qtel.cli import compile, design, observe, plan, reproduce, run, throughput
from qiskit_qtel.cli.messages import say
from qiskit_qtel.core.errors import InputError, QtelError, QtelWarning
from qiskit_qtel.core.threads import THREAD_VARIABLES


class _Group(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("default", QtelWarning)
                warnings.showwarning = lambda text, *_: say(f"Warning: {text}")
                return super().invoke(ctx)
        except QtelError as error:
            say(f"Error: {error}")
            ctx.exit(2 if isinstance(error, InputError) else 1)
        except MemoryError:
            say("Error: this machine ran out of memory. Use fewer cells or bins.")
            ctx.exit(1)
        except KeyboardInterrupt:
            say("Interrupted.")
            ctx.exit(130)


@click.group(
    cls=_Group, context_settings={"help_option_names": ["-h", "--help"], "show_default": True}
)
@click.version_option(__version__)
def qtel() -> None:
    """Erasure-protected quantum memories for telescopes.

    Two telescopes store starlight in qubits, some of which are lost. These commands say how much
    information about the star is left, and build the circuits that protect it.

    Start with: qtel run. Each command's --help explains its terms.
    """


for _command in (
    run.run,
    compile.compile_command,
    reproduce.reproduce,
    observe.observe,
    observe.estimate,
    design.design,
    throughput.throughput,
    plan.plan,
):
    qtel.add_command(_command)


def main() -> None:
    """Run ``qtel``."""
    for name in THREAD_VARIABLES:  # the matrices are small, so threads only get in the way
        os.environ.setdefault(name, "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # Imports leave many lasting objects. Searching them for garbage, time and again and
    # then at the exit, would take a tenth of a short command.
    gc.set_threshold(10_000)
    atexit.register(gc.freeze)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    qtel(prog_name="qtel")
