"""What `fit` returns."""

import os
import sys
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ensweep.api import exports
from ensweep.api.summary import headline, summary_lines
from ensweep.data.recording import Recording
from ensweep.methods.inference import Inference
from ensweep.support.errors import EnsweepError
from ensweep.support.files import DamagedFile, pack_archive, read_archive, write_whole
from ensweep.support.nesting import nest, unnest
from ensweep.version import __version__

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

PathLike = str | os.PathLike[str]
_KIND = "result"


@dataclass(eq=False, repr=False, kw_only=True)
class Result(Inference):
    """The ensembles of one recording, and how sure they are. docs/fitting.md describes every field."""

    recording: Recording
    config: dict[str, Any]
    interrupted: bool = False

    @property
    def memberships(self) -> "pd.DataFrame":
        """A row a neuron: its id in the file, its label, the confidence in it, and its kind."""
        import pandas as pd

        return pd.DataFrame(exports.membership_columns(self.recording, self))

    @property
    def ensembles(self) -> "pd.DataFrame":
        """A row a label: size, p, λ0 and λ1 with 95% intervals. Background groups come last."""
        import pandas as pd

        return pd.DataFrame(exports.ensemble_columns(self)).set_index("ensemble")

    def summary(self) -> str:
        return "\n".join([*summary_lines(self), *self.warnings])

    def __repr__(self) -> str:
        return "\n".join([f"<Result of {self.sampler}: {headline(self)}>", *self.warnings])

    def plot(self, path: PathLike | None = None) -> "Figure":
        """The raster before and after sorting. With a path that ends in .png or .pdf, it is saved there."""
        from ensweep.report.recording_figures import sorted_raster

        figure = sorted_raster(self.recording, self)
        if path is not None:
            exports.write_figure(Path(path).expanduser(), figure)
        elif "matplotlib.pyplot" in sys.modules and "ipykernel" not in sys.modules:
            # Hands it to pyplot, for `plt.show()`. A notebook shows the returned figure by itself.
            sys.modules["matplotlib.pyplot"].figure(FigureClass=lambda *_, **__: figure)
        return figure

    def save(self, path: PathLike) -> Path:
        """Everything, for `ensweep.load_result`. A path that ends in .mat or .csv gets an export instead."""
        target = Path(path).expanduser()
        if target.suffix.lower() == ".mat":
            exports.write_mat(target, self.recording, self)
        elif target.suffix.lower() == ".csv":
            exports.write_csv(target, exports.membership_columns(self.recording, self))
        else:
            meta = {
                "kind": _KIND,
                "ensweep": __version__,
                "config": self.config,
                "interrupted": self.interrupted,
            }
            write_whole(
                target, pack_archive(meta, self.to_arrays() | nest("recording", self.recording.to_arrays()))
            )
        return target

    def export_bine(self, folder: PathLike) -> Path:
        """The chain's label snapshots, as BINE's membership_traj.dat and P.dat."""
        target = Path(folder).expanduser()
        exports.write_bine(target, self)
        return target

    def to_arviz(self) -> Any:
        """Each chain's log density, log joint and count after burn-in, as ArviZ's InferenceData."""
        if not self.chain_traces:
            raise EnsweepError(
                f"This {self.sampler} fit has no chains to compare; fit with sampler=split_merge."
            )
        with warnings.catch_warnings(action="ignore"):
            import arviz

            return arviz.from_dict(posterior=self.chain_traces)

    def diagnostics(self) -> "pd.DataFrame":
        """ArviZ's R-hat and effective sample sizes. R-hat is NaN for a value that never changed."""
        chains = self.to_arviz()
        with warnings.catch_warnings(action="ignore"):
            return sys.modules["arviz"].summary(chains)[["mean", "sd", "r_hat", "ess_bulk", "ess_tail"]]


def load_result(path: PathLike) -> Result:
    """Open what `Result.save` wrote, or the folder that `ensweep fit` made."""
    source = Path(path).expanduser()
    source = source / exports.RESULT_FILE if source.is_dir() else source
    remedy = f"give a file from Result.save, or the {exports.RESULT_FILE} of ensweep fit."
    if not source.is_file():
        raise EnsweepError(f"{source} does not exist; {remedy}")
    try:
        meta, arrays = read_archive(source)
    except DamagedFile as error:
        raise EnsweepError(f"{source} is cut off, or is no result of ensweep; {remedy}") from error
    if meta.get("kind") != _KIND:
        raise EnsweepError(f"{source} is part of a sweep; open the sweep's folder with ensweep.open_sweep.")
    recording = Recording.from_arrays(unnest("recording", arrays))
    return Result.from_arrays(
        arrays, recording=recording, config=meta["config"], interrupted=meta["interrupted"]
    )
