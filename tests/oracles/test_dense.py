import ast
from pathlib import Path

from tests.oracles import dense


def test_the_dense_oracle_imports_nothing_of_the_product():
    tree = ast.parse(Path(dense.__file__).read_text(encoding="utf-8"))
    modules = {node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)}
    modules |= {name.name for node in ast.walk(tree) if isinstance(node, ast.Import) for name in node.names}
    assert modules == {"itertools", "numpy", "scipy"}
