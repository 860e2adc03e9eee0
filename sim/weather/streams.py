"""Named random streams, so that one use of randomness never shifts another."""

import hashlib

import numpy as np


def stream(seed: int, run: int, name: str, *index: int) -> np.random.Generator:
    """The generator for one purpose in one run. Equal arguments give equal draws on any machine.

    `index` subdivides a purpose, by period for example, and may be negative.
    """
    # Hashing the whole key keeps (name, 1) apart from (name, 1, 0), which SeedSequence pads alike.
    key = repr((int(seed), int(run), name, *map(int, index)))
    entropy = int.from_bytes(hashlib.sha256(key.encode()).digest(), "little")
    return np.random.Generator(np.random.PCG64(entropy))
