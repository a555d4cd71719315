"""A user's code in a form that runs on any worker, whatever is on its disk."""

import hashlib
import importlib
import importlib.abc
import importlib.util
import linecache
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import reduce
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from ensweep.methods.user.own_modules import ModuleSource, is_installed, locate, own_modules, read_source
from ensweep.support.errors import EnsweepError
from ensweep.support.text import digest

# What each version of a user's code has imported in this process, and its function.
_MODULES: dict[tuple[str, str], dict[str, ModuleType]] = {}
_FUNCTIONS: dict[tuple[str, str], Callable[..., Any]] = {}


@dataclass(frozen=True)
class CodeBundle:
    """The function is `module:attribute`, or a pickle that the same sweep has just made."""

    fingerprint: str
    sources: dict[str, ModuleSource]
    folder: str
    entry: tuple[str, str] | bytes
    # The text of cells and scripts that a pickled function came from, for its tracebacks.
    listings: dict[str, list[str]] = field(default_factory=dict)

    @classmethod
    def named(cls, spec: str) -> "CodeBundle":
        """Of `file.py:function` or `package.module:function`. Nothing is run yet."""
        place, _, attribute = spec.rpartition(":")
        if not place or not all(part.isidentifier() for part in attribute.split(".")):
            raise EnsweepError(f"sampler={spec} names no function; write it as in sampler=mine.py:find.")
        module, folder, sources = _of_file(place) if place.endswith(".py") else _of_module(place)
        fingerprint = digest(module, attribute, text_hashes(sources))
        return cls(fingerprint, sources, str(folder), (module, attribute))

    @contextmanager
    def opened(self) -> Iterator[Callable[..., Any]]:
        """The function, for as long as its modules stand in for any others of their names.

        So two versions of one file can run in one process, and a notebook's own imports are left alone.
        """
        key = self.fingerprint, self.folder
        ours, theirs = _MODULES.setdefault(key, {}), self._take_modules()
        finder = _Finder(self.sources)
        sys.modules.update(ours)
        sys.meta_path.insert(0, finder)
        # For processes that the function starts, and for imports that are computed.
        sys.path.append(self.folder)
        try:
            if key not in _FUNCTIONS:
                _FUNCTIONS[key] = self._load()
            yield _FUNCTIONS[key]
        finally:
            with suppress(ValueError):
                del sys.path[len(sys.path) - 1 - sys.path[::-1].index(self.folder)]
            sys.meta_path.remove(finder)
            ours.update(self._take_modules())
            sys.modules.update(theirs)

    def _take_modules(self) -> dict[str, ModuleType]:
        packages = tuple(f"{name}." for name, source in self.sources.items() if source.is_package)
        inside = [name for name in list(sys.modules) if name.startswith(packages)] if packages else []
        return {name: sys.modules.pop(name) for name in {*self.sources, *inside} if name in sys.modules}

    def _load(self) -> Callable[..., Any]:
        for path, lines in self.listings.items():
            _lend_lines(path, lines)
        if isinstance(self.entry, bytes):
            return pickle.loads(self.entry)
        name, attribute = self.entry
        module = importlib.import_module(name)
        with suppress(AttributeError):
            if callable(function := reduce(getattr, attribute.split("."), module)):
                return function
        others = [
            key
            for key, each in vars(module).items()
            if callable(each) and getattr(each, "__module__", "") == name
        ]
        raise EnsweepError(
            f"{module.__file__} has no function {attribute}; it has {', '.join(others) or 'none'}."
        )


def text_hashes(sources: dict[str, ModuleSource]) -> dict[str, str]:
    return {name: hashlib.sha256(source.text).hexdigest() for name, source in sources.items()}


def _of_file(place: str) -> tuple[str, Path, dict[str, ModuleSource]]:
    path = Path(place).expanduser().resolve()
    if not path.is_file():
        raise EnsweepError(
            f"sampler names the file {place}, which does not exist; give its path from {Path.cwd()}."
        )
    name, folder = path.stem, path.parent
    # A file in a package may import its neighbours relatively.
    while (folder / "__init__.py").is_file() and folder.name.isidentifier() and path.stem.isidentifier():
        name, folder = f"{folder.name}.{name}", folder.parent
    if folder != path.parent:
        return name, path.parent, own_modules([], path.parent, own_modules([name], folder, {}))
    if not name.isidentifier() or _is_a_library_s(name):
        name = f"ensweep_method_{digest(name)[:8]}"
    return name, folder, own_modules([], folder, {name: read_source(path)})


def _is_a_library_s(name: str) -> bool:
    """A file called `signal.py` or `umap.py` must not hide the library that it may well import."""
    spec = PathFinder.find_spec(name, [each for each in sys.path if is_installed("", each)])
    return spec is not None or is_installed(name, "/")


def _of_module(name: str) -> tuple[str, Path, dict[str, ModuleSource]]:
    """Its own package travels too, even if it is installed here."""
    top = name.partition(".")[0]
    path = locate(top, Path.cwd()) if all(part.isidentifier() for part in name.split(".")) else None
    sources = {} if path is None else own_modules([name], Path.cwd(), {top: read_source(path)})
    if name not in sources:
        raise EnsweepError(
            f"sampler names the module {name}, which is not found here or on Python's path; for a file, "
            "write sampler=path/mine.py:find."
        )
    return name, Path.cwd(), sources


def _lend_lines(path: str, lines: list[str]) -> None:
    if not Path(path).exists():
        linecache.cache[path] = sum(map(len, lines)), None, lines, path


class _Finder(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def __init__(self, sources: dict[str, ModuleSource]) -> None:
        self._sources = sources

    def find_spec(self, fullname: str, path: object, target: object = None) -> ModuleSpec | None:
        if (source := self._sources.get(fullname)) is None:
            return None
        folders = [str(Path(source.path).parent)] if source.is_package else None
        return importlib.util.spec_from_file_location(
            fullname, source.path, loader=self, submodule_search_locations=folders
        )

    def exec_module(self, module: ModuleType) -> None:
        source = self._sources[module.__name__]
        code = compile(source.text, source.path, "exec", dont_inherit=True)
        _lend_lines(source.path, importlib.util.decode_source(source.text).splitlines(keepends=True))
        exec(code, vars(module))
