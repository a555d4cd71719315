"""Rules of the source that the layers of import-linter do not cover."""

import re
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import grimp

import ensweep


def test_no_class_name_is_used_twice():
    sources = "\n".join(path.read_text("utf-8") for path in Path(ensweep.__file__).parent.rglob("*.py"))
    counts = Counter(re.findall(r"^class (\w+)", sources, re.MULTILINE))
    assert "Recording" in counts
    assert [name for name, count in counts.items() if count > 1] == []


def test_no_modules_import_each_other_in_a_circle():
    graph = grimp.build_graph("ensweep", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    order = list(TopologicalSorter(imports).static_order())
    assert order.index("ensweep.data.recording") < order.index("ensweep.api.fitting")
