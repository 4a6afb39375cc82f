"""Stress tests: one fault at a time, with nothing random. A `Bench` runs a day, and `faults` lists the days."""
