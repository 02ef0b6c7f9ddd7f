"""``--help`` with the options under headings, which Click does not offer."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import click

from qiskit_qtel.cli.terms import terms_in


class GroupedOption(click.Option):
    """An option that names its heading."""

    def __init__(self, *args: Any, group: str, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.group = group


class GroupedCommand(click.Command):
    """Lists its own options, each group in the order of its first option, and the terms used."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        groups: dict[str, list[tuple[str, str]]] = defaultdict(list, Options=[])
        for option in self.get_params(ctx):
            record = option.get_help_record(ctx)
            if isinstance(option, click.Option) and record is not None:
                groups[getattr(option, "group", "Options")].append(record)
        for heading, records in groups.items():
            with formatter.section(heading):
                formatter.write_dl(records)
        texts = [" ".join(record) for records in groups.values() for record in records]
        if terms := terms_in(" ".join([self.help or "", *texts])):
            with formatter.section("Terms"):
                formatter.write_dl(terms)
