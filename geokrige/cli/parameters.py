"""The list of options as click parameters, shown in groups."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import click

from geokrige.workflow.settings import COMMANDS, GROUPS, Option


class _Parsed(click.ParamType):
    def __init__(self, name: str, parse: Callable[[str], Any]) -> None:
        self.name, self.parse = name, parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self.parse(value) if isinstance(value, str) else value
        except ValueError:
            self.fail(f"{value!r} is not {self.name}.", param, ctx)


def _number_or_text(text: str) -> float | str:
    with suppress(ValueError):
        return float(text)
    return text


def _setting(text: str) -> tuple[str, float | tuple[float, ...]]:
    name, _, given = text.partition("=")
    numbers = tuple(map(float, given.split(",")))
    return name, numbers if len(numbers) > 1 else numbers[0]


_TYPES: dict[str, dict[str, Any]] = {
    "text": {"type": str},
    "number": {"type": _Parsed("a number, with a point as its decimal mark", float)},
    "count": {"type": _Parsed("a whole number", int)},
    "flag": {"is_flag": True},
    "either way": {"default": None},
    "numbers": {
        "type": _Parsed("numbers with commas between", lambda text: tuple(map(float, text.split(","))))
    },
    "counts": {
        "type": _Parsed("whole numbers with commas between", lambda text: tuple(map(int, text.split(","))))
    },
    "settings": {
        "type": _Parsed("NAME=NUMBER", _setting),
        "callback": lambda context, option, pairs: dict(pairs) or None,
    },
    "bounds": {"type": float, "nargs": 4},
    "count or all": {
        "type": _Parsed(
            "a whole number or 'all'", lambda text: text if text in ("all", "auto") else int(text)
        )
    },
    "number or text": {"type": _Parsed("a number or a name", _number_or_text)},
}


def _parameter(option: Option) -> click.Parameter:
    flag = f"{option.flag}/--no-{option.flag[2:]}" if option.kind == "either way" else option.flag
    return click.Option(
        [flag, option.name],
        metavar=option.placeholder or None,
        help=option.help + (" Repeatable." if option.repeats else ""),
        multiple=option.repeats,
        **_TYPES[option.kind],
    )


class GroupedCommand(click.Command):
    """A command that takes its own parameters, then its groups of the shared options."""

    def __init__(self, name: str, **settings: Any) -> None:
        super().__init__(name, **settings)
        self.params.append(
            click.Option(["--json", "as_json"], is_flag=True, help="Print a summary as one JSON object.")
        )
        self.groups = {group: [_parameter(option) for option in GROUPS[group]] for group in COMMANDS[name]}
        self.params += [parameter for group in self.groups.values() for parameter in group]

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        grouped = [parameter for group in self.groups.values() for parameter in group]
        own = [
            entry
            for entry in self.get_params(ctx)
            if entry not in grouped and isinstance(entry, click.Option)
        ]
        sections: dict[str, Sequence[click.Parameter]] = {"Options": own, **self.groups}
        for title, parameters in sections.items():
            with formatter.section(title):
                formatter.write_dl([record for entry in parameters if (record := entry.get_help_record(ctx))])
