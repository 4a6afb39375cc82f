"""What a controller does at a tick, written once for the simulation and every exported language."""
