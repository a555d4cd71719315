"""One module a program, which recognises that program's layout and is tried before the general reader."""
