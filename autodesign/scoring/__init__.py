"""How good is this design on this problem? The scorecard, its requirements, and the table of objectives."""
