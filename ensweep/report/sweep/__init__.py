"""The page of a sweep or a search."""
