"""Pages, figures and text tables."""
