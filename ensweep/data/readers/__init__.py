"""One module a file format. Readers report what a file says, and leave every choice to the data keys."""
