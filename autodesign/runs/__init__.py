"""Run folders: where a search keeps its study, its trials and its results."""
