"""The model of the reward behind `Adaptive` and `Thompson`."""
