"""A bounded, evenly spaced record of a chain's labels."""

import numpy as np


class Snapshots:
    """Keeps every `stride`-th step; when full it drops every other one and doubles the stride."""

    def __init__(self, limit: int, stride: int = 1) -> None:
        self.limit, self.stride = limit, stride
        self.steps: list[int] = []
        self.labels: list[np.ndarray] = []

    def steps_until_next(self, step: int) -> int:
        return self.stride - step % self.stride if self.limit > 1 else 1 << 62

    def offer(self, step: int, labels: np.ndarray) -> None:
        if self.limit < 2 or step % self.stride:
            return
        self.steps.append(step)
        self.labels.append(labels.astype(np.int32))
        if len(self.steps) > self.limit:
            self.stride *= 2
            kept = [index for index, at in enumerate(self.steps) if at % self.stride == 0]
            self.steps = [self.steps[index] for index in kept]
            self.labels = [self.labels[index] for index in kept]

    def ending_with(self, step: int, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Steps and labels, of which the last are these."""
        earlier = min(sum(at < step for at in self.steps), max(self.limit - 1, 0))
        steps = np.array([*self.steps[:earlier], step], np.int64)
        return steps[: self.limit], np.array([*self.labels[:earlier], labels], np.int32)[: self.limit]

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {
            "stride": np.array(self.stride),
            "steps": np.array(self.steps, np.int64),
            "labels": np.array(self.labels, np.int32),
        }

    def restore(self, arrays: dict[str, np.ndarray]) -> None:
        self.stride, self.steps = int(arrays["stride"]), arrays["steps"].tolist()
        self.labels = list(arrays["labels"])
