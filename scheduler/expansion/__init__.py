"""The scheduler's own model, over many stretches of time, with the ratings as decisions."""
