"""Tables of readings, weights, positions and groups."""
