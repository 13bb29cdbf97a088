import pytest

from geokrige.cli import main
from geokrige.workflow.settings import COMMANDS
from tests.support import refusal_of, summary_of


def single_options():
    for name in COMMANDS:
        for parameter in main.commands[name].params:
            is_single = parameter.opts[0].startswith("-") and not parameter.is_flag
            if is_single and "Repeatable" not in parameter.help:
                yield name, parameter.opts[-1], parameter.nargs


def test_every_single_option_is_refused_when_repeated_with_another_value():
    options = list(single_options())
    assert {("fit", "--value", 1), ("krige", "--bounds", 4), ("composite", "--length", 1)} <= set(options)
    for name, flag, count in options:
        said = refusal_of(name, flag, *[1] * count, flag, *[2] * count)
        assert f"{flag} is given more than once" in said


@pytest.mark.parametrize(
    ("options", "cause"),
    [("--fix nugget=0 --fix nugget=1", "--fix nugget"), ("--anisotropy --no-anisotropy", "not both")],
)
def test_settings_that_contradict_each_other_are_refused(options, cause):
    assert cause in refusal_of("fit", "in.csv", "--value", "v", *options.split())


def test_the_same_value_twice_and_a_repeatable_option_are_taken(corners):
    summary = summary_of(*corners, "--value", "v", "--quantile", 0.1, "--quantile", 0.9, "-o", "z.tif")
    assert {"quantile_0.1", "quantile_0.9"} <= set(summary["outputs"])
