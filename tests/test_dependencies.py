"""pyproject.toml against what the source imports, and against the versions that the tests run with."""

import ast
import re
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
DISTRIBUTIONS = {"hydra": "hydra-core", "sklearn": "scikit-learn", "yaml": "pyyaml"}
# Older ones install beside NumPy 2, and then fail on import.
FIRST_FOR_NUMPY_2 = {
    "h5py": "3.11",
    "matplotlib": "3.8.4",
    "pandas": "2.2.2",
    "pyarrow": "16",
    "scikit-learn": "1.4.2",
}


def requirements(*extras, system="linux", machine="x86_64"):
    lines = PROJECT["dependencies"] + [
        line for extra in extras for line in PROJECT["optional-dependencies"][extra]
    ]
    wanted = {}
    for each in map(Requirement, lines):
        if not each.marker or each.marker.evaluate({"sys_platform": system, "platform_machine": machine}):
            name = canonicalize_name(each.name)
            wanted[name] = each.specifier & wanted.get(name, "")
    return wanted


def imported_by_the_source():
    modules = set()
    for path in [*ROOT.glob("ensweep/**/*.py"), *ROOT.glob("hydra_plugins/**/*.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                modules |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                modules.add(node.module.partition(".")[0])
    foreign = modules - sys.stdlib_module_names - {"ensweep", "hydra_plugins"}
    return {DISTRIBUTIONS.get(module, module) for module in foreign}


def test_what_is_imported_is_declared():
    assert "numpy" in (imported := imported_by_the_source())
    assert imported - requirements("nwb").keys() == set()


def test_each_has_a_lower_bound_that_works_with_numpy_2():
    for name, specifier in requirements("nwb", "postgres").items():
        (lowest,) = (each.version for each in specifier if each.operator == ">=")
        assert Requirement(f"{name}>={FIRST_FOR_NUMPY_2.get(name, 0)}").specifier.contains(lowest), name


@pytest.mark.parametrize(
    ("system", "machine", "has_ray", "has_new_numba"),
    [
        ("linux", "aarch64", True, True),
        ("darwin", "arm64", True, True),
        ("darwin", "x86_64", False, False),
        ("win32", "AMD64", False, True),
    ],
)
def test_no_system_is_asked_for_what_has_no_wheel_there(system, machine, has_ray, has_new_numba):
    wanted = requirements(system=system, machine=machine)
    assert ("ray" in wanted) == has_ray
    assert ("0.63.0" in wanted["numba"], "0.46.0" in wanted["llvmlite"]) == (has_new_numba,) * 2


def test_the_constraints_are_plain_pins_within_the_bounds():
    lines = [line for line in (ROOT / "constraints.txt").read_text().splitlines() if not line.startswith("#")]
    assert [line for line in lines if not re.fullmatch(r"[\w.-]+==[\w.]+", line)] == []
    pins = {canonicalize_name(name): pin for name, _, pin in (line.partition("==") for line in lines)}
    for name, specifier in [*requirements("dev").items(), *requirements("nwb", "postgres", "docs").items()]:
        assert specifier.contains(pins[name]), name
