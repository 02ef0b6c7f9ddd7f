"""``--help`` with the options under headings, which Click does not offer."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import click


class GroupedOption(click.Option):
    """An option that names its heading."""

    def __init__(self, *args: Any, group: str, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.group = group


class GroupedCommand(click.Command):
    """Lists its own options first, and then each group in the order of its first option."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        groups: dict[str, list[tuple[str, str]]] = defaultdict(list, Options=[])
        for option in self.get_params(ctx):
            if (record := option.get_help_record(ctx)) is not None:
                groups[getattr(option, "group", "Options")].append(record)
        for heading, records in groups.items():
            with formatter.section(heading):
                formatter.write_dl(records)
