"""The bare pacer and sensor, in every family and adaptation. Each is written once, for simulation and export."""
