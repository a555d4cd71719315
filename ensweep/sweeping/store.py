"""The trial store: the record that every sweep of one `out` shares."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from ensweep.data.recording import Recording
from ensweep.methods.inference import Inference
from ensweep.methods.matching import best_match
from ensweep.support.files import DamagedFile, pack_archive, read_archive, write_whole
from ensweep.sweeping.trial import Trial
from ensweep.version import __version__


class Store:
    def __init__(self, out: Path) -> None:
        self.root = out / "trials"

    def trial_path(self, trial_id: str) -> Path:
        return self.root.joinpath(trial_id[:2], f"{trial_id}.npz")

    def checkpoint_path(self, trial_id: str) -> Path:
        return self.root.joinpath("checkpoints", f"{trial_id}.npz")

    def recording_path(self, fingerprint: str) -> Path:
        return self.root.joinpath("recordings", f"{fingerprint}.npz")

    def trial_ids(self) -> set[str]:
        return {path.stem for path in self.root.glob("??/*.npz")}

    def checkpoint_ids(self) -> set[str]:
        return {path.stem for path in self.root.glob("checkpoints/*.npz")}

    def write_trial(self, trial_id: str, archive: bytes) -> None:
        write_whole(self.trial_path(trial_id), archive)
        self.checkpoint_path(trial_id).unlink(missing_ok=True)

    def read_trial(self, trial_id: str) -> tuple[dict[str, Any], Inference]:
        meta, arrays = read_archive(self.trial_path(trial_id))
        return meta, Inference.from_arrays(arrays)

    def scores(self, trial: Trial, outcome: Mapping[str, Any]) -> dict[str, Any]:
        """Those of the journal's line, and those that the release which wrote it did not have."""
        scores = outcome.get("scores", {})
        if not scores or "ensembles_found" in scores:
            return scores
        with suppress(DamagedFile):
            members = self.read_trial(trial.id)[1].members
            scores = scores | {"ensembles_found": len(members)}
            if scores["ari"] is not None:
                scores["best_match"] = best_match(self.recording(trial).members or [], members)
        return scores

    def write_checkpoint(self, trial_id: str, archive: bytes) -> None:
        # It replaces the only other copy of hours of work, so it must outlast a power cut.
        write_whole(self.checkpoint_path(trial_id), archive, flush_to_disk=True)

    def read_checkpoint(self, trial_id: str) -> bytes | None:
        """A chain's inner state is private to a release, so another release's checkpoint counts as none."""
        path = self.checkpoint_path(trial_id)
        if not path.exists():
            return None
        meta, _ = read_archive(path)
        return path.read_bytes() if meta["ensweep"] == __version__ else None

    def keep_recording(self, fingerprint: str, recording: Recording) -> None:
        path = self.recording_path(fingerprint)
        with suppress(DamagedFile):
            read_archive(path)
            return
        write_whole(path, pack_archive({}, recording.to_arrays()))

    def read_recording(self, fingerprint: str) -> Recording:
        return Recording.from_arrays(read_archive(self.recording_path(fingerprint))[1])

    def recording(self, trial: Trial) -> Recording:
        return trial.recording(
            None if trial.data.is_generated else self.read_recording(trial.data.fingerprint)
        )


class StoredRecordings(Mapping[str, Recording]):
    """Recordings by fingerprint that are in the store already, and are read when they are asked for."""

    def __init__(self, store: Store, fingerprints: set[str]) -> None:
        self._fingerprints = fingerprints
        self._read = lru_cache(maxsize=2)(store.read_recording)

    def __getitem__(self, fingerprint: str) -> Recording:
        if fingerprint not in self._fingerprints:
            raise KeyError(fingerprint)
        return self._read(fingerprint)

    def __iter__(self) -> Iterator[str]:
        return iter(self._fingerprints)

    def __len__(self) -> int:
        return len(self._fingerprints)
