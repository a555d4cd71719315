"""The compiled parts of `robust`."""
