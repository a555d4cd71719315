"""The page of one fit."""
