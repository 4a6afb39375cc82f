"""The loop in time: plants, scenarios, replay, baselines and stress tests."""
