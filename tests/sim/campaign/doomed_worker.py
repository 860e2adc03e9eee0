"""A Dask preload: the worker is killed in the middle of its first solve."""

import signal

from sim.campaign import tasks


def dask_setup(worker):
    tasks.solve_run = lambda *args: signal.raise_signal(signal.SIGKILL)
