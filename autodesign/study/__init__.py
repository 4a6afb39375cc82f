"""From a study file to the problem that it states."""
