"""A folder for each page, and beside them the look and the figures that the pages share."""
