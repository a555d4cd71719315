"""An argument parser whose complaints are one line, like all others."""

import argparse
from typing import NoReturn

from ensweep.support.errors import EnsweepError


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise EnsweepError(f"{message}; see {self.prog} --help.")
