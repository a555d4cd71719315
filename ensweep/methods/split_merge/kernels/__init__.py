"""The compiled moves of `split_merge`."""
