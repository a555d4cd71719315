"""A function that is already in memory, as in a notebook."""

import dis
import hashlib
import io
import linecache
import marshal
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import cloudpickle

from ensweep.methods.user.code_bundle import CodeBundle, text_hashes
from ensweep.methods.user.own_modules import is_installed, own_modules
from ensweep.support.errors import EnsweepError
from ensweep.support.text import cause_of, digest

# What Python adds to a class, and what differs from one process to the next.
_CLASS_BOOKKEEPING = ("__dict__", "__weakref__", "__slotnames__", "__firstlineno__", "_abc_impl")


@dataclass(frozen=True)
class LiveCode:
    function: Callable[..., Any]
    fingerprint = ""

    @contextmanager
    def opened(self) -> Iterator[Callable[..., Any]]:
        yield self.function

    def packed(self, name: str) -> CodeBundle:
        """The function with all of the user's own that it refers to."""
        survey, pickled = _CodeHasher(), io.BytesIO()
        try:
            survey.dump(self.function)
            with ExitStack() as stack:
                for module in survey.homes.values():
                    if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                        cloudpickle.register_pickle_by_value(module)
                        stack.callback(cloudpickle.unregister_pickle_by_value, module)
                _Packer(pickled).dump(self.function)
        except (pickle.PickleError, TypeError, AttributeError, RecursionError) as error:
            raise EnsweepError(
                f"{name} cannot be sent to the workers ({cause_of(error)}); open files, locks and "
                "connections inside the function."
            ) from error
        sources = own_modules(survey.imports, Path.cwd(), {})
        files = [Path(str(module.__file__)) for module in survey.homes.values()]
        texts = [hashlib.sha256(file.read_bytes()).hexdigest() for file in files if file.is_file()]
        fingerprint = digest(name, survey.hash.hexdigest(), texts, text_hashes(sources))
        listings = {path: linecache.getlines(path) for path in survey.paths}
        return CodeBundle(fingerprint, sources, str(Path.cwd()), pickled.getvalue(), listings)


class _Packer(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """cloudpickle would drop the name of the code's file, by which a traceback finds its lines."""
        if isinstance(value, CodeType):
            return marshal.loads, (marshal.dumps(value),)
        return super().reducer_override(value)


class _CodeHasher(cloudpickle.Pickler):
    """Hashes what a function does. Its pickle would not do: that holds the cell's number and random ids."""

    def __init__(self) -> None:
        self.hash = hashlib.sha256()
        super().__init__(SimpleNamespace(write=self.hash.update), protocol=5)
        # The user's modules that define what was met, the modules that it imports, and the files of its code.
        self.homes: dict[str, ModuleType] = {}
        self.imports: list[str] = []
        self.paths: set[str] = set()
        self._met: dict[int, tuple[int, Any]] = {}

    def persistent_id(self, value: Any) -> Any:
        """What is hashed in a value's place, or None for its pickle."""
        if type(value) is str:
            # Pickle tells equal strings apart by their identity, which depends on the session's history.
            return int.from_bytes(hashlib.sha256(value.encode(errors="surrogatepass")).digest())
        if isinstance(value, ModuleType):
            self.imports.append(value.__name__)
            return ["module", value.__name__]
        if type(value) in (set, frozenset):
            return ["set", *sorted(value, key=repr)]
        if isinstance(value, CodeType):
            self.paths.add(value.co_filename)
            self.imports += _imported(value)
            return [
                value.co_code,
                [*value.co_consts],
                [*value.co_names],
                [*value.co_varnames],
                value.co_exceptiontable,
            ]
        if type(value).__module__.startswith("numba.") and hasattr(value, "py_func"):
            return ["compiled", value.py_func]
        if isinstance(value, FunctionType | type) and self._is_own(value):
            if id(value) in self._met:
                return ["met", self._met[id(value)][0]]
            self._met[id(value)] = len(self._met), value
            return _parts_of_class(value) if isinstance(value, type) else _parts_of_function(value)
        return None

    def _is_own(self, value: FunctionType | type) -> bool:
        name = value.__module__ or "__main__"
        module = sys.modules.get(name)
        if name == "__main__" or module is None:
            return True
        if is_installed(name, getattr(module, "__file__", None)):
            return False
        self.homes[name] = module
        return True


def _parts_of_class(kind: type) -> list[Any]:
    own = [[key, value] for key, value in vars(kind).items() if key not in _CLASS_BOOKKEEPING]
    return [kind.__name__, [*kind.__bases__], own]


def _parts_of_function(function: FunctionType) -> list[Any]:
    names = dict.fromkeys(name for code in _nested(function.__code__) for name in _globals_read(code))
    used = [[name, function.__globals__[name]] for name in names if name in function.__globals__]
    return [function.__code__, function.__defaults__, function.__kwdefaults__, function.__closure__, used]


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for each in code.co_consts:
        if isinstance(each, CodeType):
            yield from _nested(each)


def _globals_read(code: CodeType) -> list[str]:
    return [each.argval for each in dis.get_instructions(code) if each.opname in ("LOAD_GLOBAL", "LOAD_NAME")]


def _imported(code: CodeType) -> list[str]:
    names, module = [], ""
    for each in dis.get_instructions(code):
        if each.opname == "IMPORT_NAME":
            module = each.argval
            names.append(module)
        elif each.opname == "IMPORT_FROM":
            names.append(f"{module}.{each.argval}")
    return [name for name in names if name and not name.startswith(".")]
