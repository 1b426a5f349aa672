"""Solving and valuing with the objective at hand: maximise, evaluate and enumerate."""
