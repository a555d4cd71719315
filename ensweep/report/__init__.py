"""Figures, the report page and the paper's claims."""
