"""Write docs/reference.md from the public names, the options, the summaries and the notice codes."""

from __future__ import annotations

import dataclasses
import enum
import inspect
import shutil
import tempfile
import warnings
from collections.abc import Collection, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

import geokrige as gk
from geokrige.cli import main
from geokrige.notice_codes import INFORMATION, WARNINGS
from geokrige.workflow.settings import COMMANDS, flag_of, options_of

ROOT = Path(__file__).resolve().parent.parent
PAGE = ROOT / "docs/reference.md"
_EMPTY = inspect.Parameter.empty


def public_objects() -> Iterator[tuple[str, Any]]:
    for prefix, module in (("gk", gk), ("gk.mining", gk.mining), ("gk.plot", gk.plot)):
        for name in sorted(module.__all__, key=str.lower):
            yield f"{prefix}.{name}", getattr(module, name)


def call(function: Any, hidden: Collection[str] = ("self",)) -> str:
    """A signature without annotations."""
    given = inspect.signature(function).parameters.values()
    return str(
        inspect.Signature([entry.replace(annotation=_EMPTY) for entry in given if entry.name not in hidden])
    )


def _is_made_by_users(kind: type) -> bool:
    """Results are only returned, so how they are constructed is private."""
    made = (
        gk.Structure,
        gk.Model,
        gk.Samples,
        gk.Grid,
        gk.Search,
        gk.Kriging,
        gk.Prior,
        gk.BoxCox,
        gk.mining.BlockModel,
    )
    return issubclass(kind, made) and kind is not gk.Structure


def members(kind: type) -> list[str]:
    if issubclass(kind, enum.Enum):
        return [f"{entry.name} = {entry.value}" for entry in kind]
    if issubclass(kind, BaseException):
        return []
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    names = [name for name in dict.fromkeys([*fields, *dir(kind)]) if not name.startswith("_")]
    return [
        name + call(getattr(kind, name))
        if inspect.isroutine(getattr(kind, name, None)) and callable(getattr(kind, name))
        else name
        for name in names
    ]


def heading(name: str, thing: Any) -> str:
    if thing.__name__ in COMMANDS and thing.__module__.startswith("geokrige.workflow"):
        # Their options fill the tables above.
        return name + call(thing, [option.name for option in options_of(thing.__name__)])[:-1] + ", ...)"
    return name + call(thing) if not inspect.isclass(thing) or _is_made_by_users(thing) else name


def _dotted_keys(summary: dict[str, Any], start: str = "") -> Iterator[str]:
    """Every key at any depth. The first entry of a list stands for all."""
    for key, value in summary.items():
        yield start + key
        inner = value[0] if isinstance(value, list) and value else value
        if isinstance(inner, dict) and key not in ("model", "statuses"):
            yield from _dotted_keys(inner, f"{start}{key}.")


@cache
def summary_keys() -> dict[str, list[str]]:
    """The keys that a small run of each command returns."""
    meuse = ROOT / "sample_rasters/meuse.gpkg"
    given = {"source": meuse, "value": "zinc", "model": gk.Spherical(1e5, 900)}
    holes = pd.DataFrame({"hole": ["A"], "x": 1, "y": 2, "z": 3, "from": 0, "to": 4, "au": 1})
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.simplefilter("ignore", gk.GeokrigeWarning)
        folder = shutil.copytree(ROOT / "tests/stored", Path(scratch, "runs"))
        gk.krige(**given, output=folder / "holed.tif", cell_size=500, mask="hull")
        found = {
            "krige": gk.krige(**given, output=folder / "a.tif", cell_size=500),
            "krige --at": gk.krige(**given, output=folder / "a.csv", at=meuse),
            "simulate": gk.simulate(**given, output=folder / "b.tif", cell_size=500),
            "fill": gk.fill(folder / "holed.tif", folder / "d.tif", model=given["model"]),
            "validate": gk.validate(**given),
            "fit": gk.fit(meuse, "zinc", kind="exponential", structures=1),
            "composite": gk.composite(
                collars=holes, assays=holes, value="au", length=2, output=folder / "c.csv"
            ),
            "estimate": gk.estimate(folder / "plan-1.toml"),
        }
    found["estimate"]["domains"] = {"all": next(iter(found["estimate"]["domains"].values()))}
    return {name: list(_dotted_keys(summary)) for name, summary in found.items()}


def _usage(parameter: Any) -> str:
    if not parameter.opts[0].startswith("-"):
        return str(parameter.human_readable_name)
    words = f"{parameter.opts[0]} {parameter.metavar}"
    return words if parameter.required else f"[{words}]"


def page() -> str:
    lines = [
        "# Reference\n",
        "`python tools/reference.py` writes this page. What it does not list is private.\n",
        "## Commands\n",
        "Each prints a summary with `--json`, and exits with 0, or with 2 if it refuses its input. Each is "
        "also a",
        "Python function of the same name, whose keywords are the options with underscores; `--fix`, "
        "`--quantile` and",
        "`--threshold` become `fixed`, `quantiles` and `thresholds`.\n",
        "| Command | Takes | Groups of options |\n|---|---|---|",
    ]
    for name, command in main.commands.items():
        grouped = {option.name for option in options_of(name)} | {"as_json"}
        own = [_usage(entry) for entry in command.params if entry.name not in grouped]
        lines.append(
            f"| `{name}` | `{' '.join(own)}` | {', '.join(group.title for group in COMMANDS[name])} |"
        )
    for group in dict.fromkeys(group for groups in COMMANDS.values() for group in groups):
        lines.append(f"\n### {group.title}\n\n| Option | Meaning |\n|---|---|")
        for option in group.options():
            flag = flag_of(option.name)
            flag = f"--[no-]{flag[2:]}" if option.syntax == "either way" else flag
            usage = f"{flag} {option.placeholder}".strip().replace("|", "\\|")
            lines.append(f"| `{usage}` | {option.help}{' Repeatable.' * option.repeats} |")
    lines.append(
        "\n## Summaries\n\nWhat `--json` prints, and the functions return. Later releases may add keys.\n"
    )
    lines.append("| Run | Keys |\n|---|---|")
    found = summary_keys()
    shared = [key for key in found["fit"] if all(key in keys for keys in found.values())]
    rest = {name: [key for key in keys if key not in shared] for name, keys in found.items()}
    for name, keys in {"Every one": shared, **rest}.items():
        lines.append(f"| {name} | {', '.join(f'`{key}`' for key in keys if '.' not in key)} |")
    lines.append(
        "\n## Notice codes\n\n[Notices](notices.md) explains them. The option that settles a notice is in "
        "brackets.\n\n| Level | Codes |\n|---|---|"
    )
    for level, codes in (("warning", WARNINGS), ("information", INFORMATION)):
        listed = (f"`{code}`" + (f" (`{name}`)" if name else "") for code, name in codes.items())
        lines.append(f"| {level} | {', '.join(listed)} |")
    lines.append(
        "\n## Python\n\nAfter `import geokrige as gk`. `help()` on any of them explains its arguments. "
        "`**placing` "
        "stands for\nthe keywords of `Kriging.predict` from `support` to `covariates`. Three dots stand for "
        "the options of the command.\n"
    )
    for name, thing in public_objects():
        lines.append(
            f"- `{heading(name, thing)}`  \n  {' '.join(inspect.getdoc(thing).split(chr(10) * 2)[0].split())}"
        )
        if inspect.isclass(thing) and (own := members(thing)):
            if thing is not gk.Structure and issubclass(thing, gk.Structure):
                continue
            lines[-1] += f"  \n  {', '.join(f'`{member}`' for member in own)}"
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
