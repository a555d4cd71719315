"""Finds and reads sweep files."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import yaml

from ensweep.support.bundled import bundled
from ensweep.support.errors import EnsweepError
from ensweep.sweeping.grid.design import Axis, GridDesign
from ensweep.sweeping.grid.overrides import read_values

_PARTS = ("description", "set", "grid", "zip", "cases")
_BOOL = "tag:yaml.org,2002:bool"
_DEEPEST = 50
_MOST_REPEATED_VALUES = 10**6


def _too_deep(mark: yaml.Mark) -> yaml.MarkedYAMLError:
    problem = f"it is nested more than {_DEEPEST} deep; check its brackets, indentation and aliases"
    return yaml.MarkedYAMLError(problem=problem, problem_mark=mark)


class _Loader(yaml.SafeLoader):
    """Reads scalars as the command line does: `off` and dates are text, and 1e-3 is a number."""

    depth = n_values = 0

    def compose_node(self, parent: yaml.Node | None, index: Any) -> yaml.Node | None:
        """Bounds what the file unfolds to: every later step walks it by recursion."""
        mark, is_alias = self.peek_event().start_mark, self.check_event(yaml.AliasEvent)
        self.depth += 1
        if self.depth > _DEEPEST:
            raise _too_deep(mark)
        node = super().compose_node(parent, index)
        if is_alias and node is not None:
            self._count(node, self.depth, mark)
        self.depth -= 1
        return node

    def _count(self, node: yaml.Node, depth: int, mark: yaml.Mark) -> None:
        self.n_values += 1
        # A node without an end is still being read, so this alias lies within it.
        if depth > _DEEPEST or node.end_mark is None:
            raise _too_deep(mark)
        if self.n_values > _MOST_REPEATED_VALUES:
            problem = f"its aliases repeat more than {_MOST_REPEATED_VALUES:,} values; use fewer"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=mark)
        for item in node.value if isinstance(node, yaml.CollectionNode) else ():
            self._count(item[1] if isinstance(item, tuple) else item, depth + 1, mark)

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        keys = [key.value for key, _ in node.value]
        for key, _ in node.value:
            if keys.count(key.value) > 1:
                raise yaml.MarkedYAMLError(problem=f"{key.value} is given twice", problem_mark=key.start_mark)
        return super().construct_mapping(node, deep)


_Loader.yaml_implicit_resolvers = {
    first: [(tag, pattern) for tag, pattern in resolvers if not tag.endswith((":bool", ":timestamp"))]
    for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
}
_Loader.add_implicit_resolver(_BOOL, re.compile(r"(true|false)$", re.IGNORECASE), list("tTfF"))
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?\d+\.?\d*[eE][-+]?\d+$"), list("-+0123456789")
)


@dataclass
class SweepFile:
    name: str
    description: str
    design: GridDesign


def bundled_sweeps() -> list[Path]:
    return sorted(bundled("sweeps").glob("*.yaml"))


def find_sweep_file(name: str, config_dir: Path | None = None) -> Path:
    """A path, or a name from the config folder, ./, ./sweeps or the shipped sweeps, in that order."""
    own = [config_dir / each for each in ("", "sweeps", "sweep")] if config_dir else []
    for folder in (*own, Path(), Path("sweeps"), bundled("sweeps")):
        for ending in ("", ".yaml", ".yml"):
            if (path := folder / Path(name + ending).expanduser()).is_file():
                return path
    names = ", ".join(path.stem for path in bundled_sweeps())
    raise EnsweepError(f"sweep={name} names no file; give the path of a YAML file, or one of {names}.")


def read_sweep_file(path: Path) -> SweepFile:
    try:
        content = yaml.load(_text_of(path), _Loader)
    except (OSError, yaml.YAMLError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f", line {mark.line + 1}" if mark else ""
        problem = " ".join(str(getattr(error, "problem", error)).split())
        raise EnsweepError(f"{path}{place} cannot be read as YAML: {problem}.") from error
    try:
        for part in _mapping(content, "the file"):
            if part not in _PARTS:
                raise EnsweepError(f"{part} is no part of a sweep file; the parts are {', '.join(_PARTS)}.")
        design = _design(content.get("set") or {}, content)
    except EnsweepError as error:
        raise EnsweepError(f"{path}: {error}") from error
    return SweepFile(path.stem, str(content.get("description") or "").strip(), design)


def _text_of(path: Path) -> str:
    raw = path.read_bytes()
    encoding = json.detect_encoding(raw)
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise EnsweepError(
            f"{path}, line {line} is not {encoding.upper().removesuffix('-SIG')}: its encoding "
            "may be a Windows code page, such as Windows-1252 (ANSI); save the file as UTF-8."
        ) from None


def _design(fixed: Any, parts: dict[str, Any]) -> GridDesign:
    axes = [{key: values} for key, values in _axis(parts.get("grid") or {}, "grid").items()]
    zips = parts.get("zip") or []
    axes += [_axis(each, "zip") for each in (zips if isinstance(zips, list) else [zips]) if each]
    keys = [key for axis in axes for key in axis]
    if twice := [key for key in keys if keys.count(key) > 1]:
        raise EnsweepError(f"{twice[0]} is on two axes; keep one.")
    cases = parts.get("cases") or []
    if not isinstance(cases, list):
        raise EnsweepError("cases must be a list, each item starting with a dash.")
    return GridDesign(dict(_dotted(fixed, "set")), axes, [_case(case) for case in cases])


def _case(case: Any) -> GridDesign:
    fixed = {key: value for key, value in _mapping(case, "a case").items() if key not in _PARTS}
    when = fixed.pop("when", None)
    if not isinstance(when, str | None):
        raise EnsweepError("when must name one key, as in `when: data.path`.")
    return replace(_design(_mapping(case.get("set") or {}, "set") | fixed, case), when=when)


def _axis(content: Any, part: str) -> Axis:
    axis: Axis = {}
    for key, values in _dotted(content, part):
        listed = values if isinstance(values, list) else [values]
        axis[key] = read_values(key, values) if isinstance(values, str) else listed
        if not axis[key]:
            raise EnsweepError(f"{key} has no value in {part}; give at least one.")
    return axis


def _dotted(content: Any, part: str, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in _mapping(content, part).items():
        if isinstance(value, dict):
            yield from _dotted(value, part, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _mapping(content: Any, part: str) -> dict[Any, Any]:
    if not isinstance(content, dict):
        raise EnsweepError(f"{part} must hold `key: value` lines.")
    return content
