"""The ways to find ensembles: one folder or file each, behind one contract."""
