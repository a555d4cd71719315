"""From what a reader found to a recording: binning, trials, binarisation and filters."""
