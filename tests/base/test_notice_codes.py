import ast
from pathlib import Path

import geokrige as gk
from geokrige.base.notice_codes import INFORMATION, WARNINGS
from geokrige.workflow.settings import COMMANDS


def codes_in_the_source():
    """The texts that stand first in a call that gives a notice."""
    found = set()
    for path in Path(gk.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and node.args:
                name, first = ast.unparse(node.func).rpartition(".")[2], node.args[0]
                if name in ("notify", "report", "_skip"):
                    choices = [first.body, first.orelse] if isinstance(first, ast.IfExp) else [first]
                    found |= {one.value for one in choices if isinstance(one, ast.Constant)}
    return found


def test_the_codes_in_the_source_are_the_listed_ones():
    assert codes_in_the_source() == WARNINGS.keys() | INFORMATION.keys()
    assert not WARNINGS.keys() & INFORMATION.keys()


def test_the_option_of_each_code_exists():
    options = {entry.name for groups in COMMANDS.values() for group in groups for entry in group.options()}
    assert {*WARNINGS.values(), *INFORMATION.values()} - options == {None}
