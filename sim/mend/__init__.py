"""The least change to a scenario that mends a failed promise, found by solving with it."""
