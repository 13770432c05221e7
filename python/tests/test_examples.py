"""The examples and the manual's code. Each margin is 3.5 standard errors."""

import doctest
import math
import re
import socket
import subprocess
import sys

import elliptic
import numpy as np
import umbridge_client
from scipy.stats import norm, qmc

import mlmc_rs


def exact_integrals():
    """In one dimension the integral of u is made of three integrals of 1/a. Sobol' points leave an error below 1e-5."""
    weights = norm.ppf(qmc.Sobol(3, seed=1).random_base2(19))
    nodes, shares = np.polynomial.legendre.leggauss(24)
    x = (nodes + 1) / 2
    resistance = np.exp(-sum(weights[:, [k - 1]] / k * np.cos(k * np.pi * x) for k in (1, 2, 3)))
    zeroth, first, second = (resistance @ (shares / 2 * x**power) for power in range(3))
    return second - first**2 / zeroth


def test_the_elliptic_equation():
    integrals = exact_integrals()
    for result, exact in (
        (elliptic.mean(), integrals.mean()),
        (elliptic.failure(), np.mean(integrals > elliptic.LIMIT)),
    ):
        assert abs(result.estimate - exact) < 3.5 * result.rms_error


def test_a_model_behind_umbridge(root, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    words = [sys.executable, "-u", root / "python/examples/umbridge_server.py", str(port)]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as server:
        try:
            url = f"http://127.0.0.1:{port}"
            assert url in server.stdout.readline()
            result = umbridge_client.mean(url)
        finally:
            server.terminate()
    # The share is 1/(1 + 9·exp(−rate)), whose integral is log(9 + exp(rate)).
    exact = math.log((9 + math.exp(3)) / (9 + math.exp(1))) / 2
    assert abs(result.estimate - exact) < 3.5 * result.rms_error


def test_the_manuals_code_runs(root, monkeypatch):
    monkeypatch.chdir(root)
    for page in ("README.md", "docs/python.md"):
        blocks = re.findall(r"```python\n(.*?)```", (root / page).read_text(), re.DOTALL)
        names = {}
        exec("\n".join(blocks), names)  # noqa: S102
        assert names["result"].converged
    assert doctest.testmod(mlmc_rs) == (0, 3)
