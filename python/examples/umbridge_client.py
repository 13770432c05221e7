"""The mean of the model in umbridge_server.py, for a rate that is uniform between 1 and 3.

python umbridge_client.py http://127.0.0.1:4242
"""

import sys

import numpy as np
import umbridge

import mlmc_rs


def mean(url: str) -> mlmc_rs.Result:
    growth = umbridge.HTTPModel(url, "growth")

    def sampler(level: int, count: int, rng: np.random.Generator) -> tuple[list[float], list[float] | None]:
        rates = rng.uniform(1, 3, count).tolist()

        def shares(level: int) -> list[float]:
            return [growth([[rate]], {"level": level})[0][0] for rate in rates]

        return shares(level), shares(level - 1) if level > 0 else None

    # Each sample is a request to the server, so the pilot is small.
    return mlmc_rs.estimate(sampler, tol=0.01, pilot=32, weak_rate=1)


if __name__ == "__main__":
    print(mean(sys.argv[1]))
