"""The compiled step of `sequential`."""
