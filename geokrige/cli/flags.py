"""The list of options as click parameters, shown in groups."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import click

from geokrige.workflow.settings import COMMANDS, Option, Syntax, flag_of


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


_TYPES: dict[Syntax, Any] = {
    "text": str,
    "number": _Parsed("a number, with a point as its decimal mark", float),
    "count": _Parsed("a whole number", int),
    "numbers": _Parsed("numbers with commas between", lambda text: tuple(map(float, text.split(",")))),
    "counts": _Parsed("whole numbers with commas between", lambda text: tuple(map(int, text.split(",")))),
    "settings": _Parsed("NAME=NUMBER", _setting),
    "bounds": (float,) * 4,
    "count or all": _Parsed(
        "a whole number or 'all'", lambda text: text if text in ("all", "auto") else int(text)
    ),
    "number or text": _Parsed("a number or a name", _number_or_text),
}


def _only(flag: str, values: Sequence[Any]) -> Any:
    """Reject different values for one option. Click would silently keep the last one."""
    if len(set(values)) > 1:
        raise click.UsageError(f"{flag} is given more than once, with different values. It takes only one.")
    return values[0] if values else None


def single(*names: str, **settings: Any) -> click.Option:
    """An option that takes one value."""
    flag = next(name for name in names if name.startswith("--"))
    return click.Option(
        names, multiple=True, callback=lambda context, option, values: _only(flag, values), **settings
    )


def several_values(text: str, *, required: bool = True) -> click.Option:
    def collected(context: click.Context, parameter: click.Parameter, values: Sequence[str]) -> Any:
        distinct = list(dict.fromkeys(values))
        return distinct[0] if len(distinct) == 1 else distinct or None

    return click.Option(
        ["--value"],
        required=required,
        multiple=True,
        callback=collected,
        metavar="COL",
        help=f"{text} Repeatable.",
    )


def _parameter(option: Option) -> click.Parameter:
    flag = flag_of(option.name)
    if option.syntax == "flag":
        return click.Option([flag, option.name], help=option.help, is_flag=True)
    if option.syntax == "either way":
        return click.Option([f"{flag}/--no-{flag[2:]}", option.name], help=option.help, default=None)
    shown: dict[str, Any] = {"metavar": option.placeholder, "type": _TYPES[option.syntax]}
    if not option.repeats:
        return single(flag, option.name, help=option.help, **shown)

    def collected(context: click.Context, parameter: click.Parameter, values: Sequence[Any]) -> Any:
        if option.syntax == "settings":
            values = {
                name: _only(f"{flag} {name}", [v for n, v in values if n == name]) for name, _ in values
            }  # type: ignore[assignment]
        return values or None

    return click.Option(
        [flag, option.name], help=f"{option.help} Repeatable.", multiple=True, callback=collected, **shown
    )


def as_flag(name: str, value: object) -> str:
    """Write an option for a message, as it is typed on the command line."""
    if value is None or value is True:
        return flag_of(name)
    if isinstance(value, tuple):
        # Imported here, because `--help` must not wait for numpy.
        from geokrige.base.phrases import with_commas

        value = with_commas(value)
    typed = f"{value:.10g}" if isinstance(value, float) else repr(value) if value in (".", ",") else value
    # These characters are special in a shell, so they need quotes.
    return f'{flag_of(name)} "{typed}"' if set(str(typed)) & set("<>|&;()*# ") else f"{flag_of(name)} {typed}"


class GroupedCommand(click.Command):
    """A command that takes its own parameters, then its groups of the shared options."""

    def __init__(self, name: str, **settings: Any) -> None:
        super().__init__(name, **settings)
        self.params.append(
            click.Option(["--json", "as_json"], is_flag=True, help="Print a summary as one JSON object.")
        )
        self.groups = {group.title: list(map(_parameter, group.options())) for group in COMMANDS[name]}
        self.params += [parameter for group in self.groups.values() for parameter in group]

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        for entry in self.params:
            if entry.secondary_opts and {*entry.opts, *entry.secondary_opts} <= set(args):
                raise click.UsageError(f"Give {entry.opts[0]} or {entry.secondary_opts[0]}, not both.", ctx)
        return super().parse_args(ctx, args)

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
