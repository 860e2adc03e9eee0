"""The devices and the feeder under a plan, and what they cost."""
