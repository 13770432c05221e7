import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
sys.path.append(str(ROOT / "python/examples"))


@pytest.fixture
def root():
    return ROOT


@pytest.fixture
def command():
    """Runs the command that cargo has built, or the one that MLMC names."""

    def run(*words):
        program = os.environ.get("MLMC", ROOT / "target/debug/mlmc")
        return subprocess.run([program, *map(str, words)], capture_output=True, text=True, check=False)

    return run


@pytest.fixture
def digest(command):
    return lambda *words: json.loads(command(*words, "--json").stdout)["digest"]
