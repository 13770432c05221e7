"""A model behind UM-Bridge: a population that grows logistically, by Euler's scheme with 4 * 2**level steps.

pip install umbridge && python umbridge_server.py 4242
"""

import functools
import sys
from typing import Any

import umbridge
from aiohttp import web

Config = dict[str, Any]


class Growth(umbridge.Model):
    """From the rate of growth to the population after one unit of time, as a share of its capacity."""

    def get_input_sizes(self, config: Config) -> list[int]:
        return [1]

    def get_output_sizes(self, config: Config) -> list[int]:
        return [1]

    def supports_evaluate(self) -> bool:
        return True

    def __call__(self, parameters: list[list[float]], config: Config) -> list[list[float]]:
        [[rate]] = parameters
        steps = 4 * 2 ** config["level"]
        share = 0.1
        for _ in range(steps):
            share += rate * share * (1 - share) / steps
        return [[share]]


if __name__ == "__main__":
    # UM-Bridge takes no address, and would listen on all of them.
    web.run_app = functools.partial(web.run_app, host="127.0.0.1")
    umbridge.serve_models([Growth("growth")], port=int(sys.argv[1]))
