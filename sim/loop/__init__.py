"""The SimPy processes, the outages and the log of one run."""
