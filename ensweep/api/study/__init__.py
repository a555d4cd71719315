"""Many sessions at once: `planning` makes their trials, and `gathering` their tables."""
