"""The sources of a user's own modules, found by reading their import statements and running nothing."""

import ast
import importlib.util
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ensweep.support.errors import EnsweepError

_EVERYWHERE = {"ensweep", "hydra_plugins", "__main__", *sys.stdlib_module_names}


class ModuleSource(NamedTuple):
    path: str
    text: bytes
    is_package: bool


def is_installed(name: str, path: str | None) -> bool:
    """Whether a module is part of the environment, which every worker is taken to have."""
    if name.partition(".")[0] in _EVERYWHERE or path is None:
        return True
    in_packages = not {"site-packages", "dist-packages"}.isdisjoint(Path(path).parts)
    return in_packages or Path(path).is_relative_to(sysconfig.get_path("stdlib"))


def read_source(path: Path) -> ModuleSource:
    """Of a module's file, or of a package's folder."""
    file = path / "__init__.py" if path.is_dir() else path
    try:
        text = file.read_bytes() if file.exists() else b""
    except OSError as error:
        raise EnsweepError(f"{file} cannot be read: {error.strerror}.") from error
    return ModuleSource(str(file), text, path.is_dir())


def own_modules(
    names: Iterable[str], folder: Path, known: dict[str, ModuleSource]
) -> dict[str, ModuleSource]:
    """`known`, with the modules of those names and all that they import, except for installed libraries."""
    found = dict(known)
    waiting = [*names, *(each for name, source in known.items() for each in _imports(name, source))]
    seen = set(known)
    while waiting:
        name = waiting.pop()
        parent, _, last = name.rpartition(".")
        if name in seen:
            continue
        if parent and parent not in seen:
            waiting += [name, parent]
            continue
        seen.add(name)
        if parent:
            has_modules = parent in found and found[parent].is_package
            path = _in_folder(Path(found[parent].path).parent, last) if has_modules else None
        else:
            path = locate(name, folder)
            path = None if path is None or is_installed(name, str(path)) else path
        if path is not None:
            found[name] = read_source(path)
            waiting += _imports(name, found[name])
    return found


def locate(name: str, folder: Path) -> Path | None:
    """A top-level module: in the folder, as beside a script, or else wherever Python would find it."""
    if name in _EVERYWHERE:
        return None
    beside = _in_folder(folder, name)
    if beside is not None and (beside.is_file() or (beside / "__init__.py").is_file()):
        return beside
    with suppress(ImportError, ValueError):
        if spec := importlib.util.find_spec(name):
            if folders := list(spec.submodule_search_locations or ()):
                return Path(folders[0])
            return Path(spec.origin) if spec.origin and spec.origin.endswith(".py") else None
    return beside


def _in_folder(folder: Path, name: str) -> Path | None:
    if (folder / name / "__init__.py").is_file():
        return folder / name
    if (folder / f"{name}.py").is_file():
        return folder / f"{name}.py"
    return folder / name if (folder / name).is_dir() else None


def _imports(name: str, source: ModuleSource) -> Iterator[str]:
    """Every name that may be a module, also of imports inside functions."""
    package = name if source.is_package else name.rpartition(".")[0]
    # Such errors are reported, with their line, when the module is run.
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(source.text)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                with suppress(ImportError):
                    base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                    yield from (base, *(f"{base}.{alias.name}" for alias in node.names))
