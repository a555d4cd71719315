"""Says which file an error is about, and puts the errors of parsers into words that a user can act on."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from ensweep.support.errors import EnsweepError

# Parsers answer a damaged file with almost any type of exception, so only the wording tells other causes.
_KNOWN_FAULTS = {
    "unable to lock file|already open for write": "is open in a program that writes to it: "
    "close it there, or read a copy",
    "required filter|can't open directory|can't find plugin": "is compressed with a plug-in of HDF5: "
    "save it with gzip, or in Python import hdf5plugin first",
}


@contextmanager
def naming(what: object) -> Iterator[None]:
    """Puts the file's name on errors."""
    try:
        yield
    except EnsweepError as error:
        if not what or str(error).startswith(str(what)):
            raise
        raise type(error)(f"{what}: {error}") from None


@contextmanager
def reading(what: object) -> Iterator[None]:
    """Turns the errors of the libraries that parse a file into ours."""
    try:
        with naming(what):
            yield
    except EnsweepError:
        raise
    except MemoryError:
        remedy = "save it as .npy, which is read in parts"
        raise EnsweepError(f"{what} does not fit in memory: {remedy}") from None
    except PermissionError:
        raise EnsweepError(f"{what} may not be read: check its permissions, or close it in Excel") from None
    except ImportError as error:
        raise EnsweepError(f"{what}: {_unusable(error.name or 'a package', error)}") from error
    except Exception as error:
        known = (fault for wording, fault in _KNOWN_FAULTS.items() if re.search(wording, _cause(error)))
        fault = next(known, f"is damaged or cut off ({_cause(error)}): copy or export it again")
        raise EnsweepError(f"{what} {fault}") from error


@contextmanager
def importing(package: str) -> Iterator[None]:
    """A package that was built for another NumPy fails with a ValueError, which is no fault of the file."""
    try:
        yield
    except Exception as error:
        raise EnsweepError(_unusable(package, error)) from error


def _unusable(package: str, error: Exception) -> str:
    remedy = "install it again" if " " in package else f"run `pip install --upgrade {package.split('.')[0]}`"
    return f"reading this needs {package}, which cannot be imported ({_cause(error)}): {remedy}"


def _cause(error: Exception) -> str:
    return " ".join(str(error).split())[:160] or type(error).__name__
