"""The shape of the source. `lint-imports` checks the layers."""

import ast
from graphlib import TopologicalSorter

import grimp
import pytest
from support import ROOT

# A named tuple's public methods start with an underscore.
TUPLE_METHODS = {"_replace", "_asdict", "_fields"}


def test_no_two_files_import_each_other_in_a_circle():
    """Unlike the linter's contract, this also sees a circle through a package's `__init__`."""
    graph = grimp.build_graph("irsnet", cache_dir=None, exclude_type_checking_imports=False)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) == len(imports) > 100


@pytest.mark.slow
def test_no_module_uses_a_private_name_of_another():
    found = []
    for path in (ROOT / "irsnet").rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        own |= {node.id for node in nodes if isinstance(node, ast.Name)}
        attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
        own |= {a.attr for a in attributes if getattr(a.value, "id", None) in ("self", "cls")}
        used = {a.attr for a in attributes} - own - TUPLE_METHODS - {"_exit"}  # of `os`
        used |= {n.name for node in nodes if isinstance(node, ast.ImportFrom) for n in node.names}
        found += [f"{path.name}: {n}" for n in used if n.startswith("_") and not n.endswith("__")]
    assert found == []
