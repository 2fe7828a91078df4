"""Make random numbers that depend on the seed, their purpose and the run's number alone."""

import numpy as np

FIT, RUN, RESAMPLE = range(3)


def stream(seed: int, purpose: int, run: int = 0) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(purpose, run))))
