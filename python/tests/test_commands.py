"""`run`, `levels`, `compare` and `verify` against the command itself."""

import html
import json
import pickle
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import mlmc_rs


def test_a_run_has_the_commands_bits(digest):
    result = mlmc_rs.run("digital", tol=1e-3, seed=3)
    assert result.digest == digest("run", "digital", "--tol", 1e-3, "--seed", 3)
    assert result.digest == mlmc_rs.run("digital", tol=1e-3, seed=3, threads=1, simd="scalar").digest
    assert result.converged and result.rms_error <= 1e-3 and result.interval[0] < result.estimate < result.interval[1]
    assert pd.DataFrame(result.levels)["mean"].sum() + result.to_dict().get("extrapolated", 0) == pytest.approx(
        result.estimate
    )
    assert pd.DataFrame(result.outputs)["estimate"].tolist() == [result.estimate]


def test_the_example_book_has_the_commands_bits(root, digest, tmp_path):
    book = root / "examples/book/var.toml"
    result = mlmc_rs.run(book, figures=tmp_path / "figures.csv", report=tmp_path / "book.html")
    assert result.digest == digest("run", book)
    assert len(pd.DataFrame(result.outputs)) == 2
    assert pd.DataFrame(result.contributions)["asset"].tolist() == ["ALFA", "BRAVO", "CHARLIE"]
    assert "ALFA" in (tmp_path / "figures.csv").read_text()
    assert (tmp_path / "book.html").read_text() == result.to_html()


def test_changes_are_the_commands(digest):
    expected = digest("run", "digital", "--tol=1e-3", "--set=model.volatility=0.3", "--set=method.scheme=euler")
    for changes in (
        {"model.volatility": 0.3, "method.scheme": "euler"},
        {"model": {"volatility": 0.3}, "method": {"scheme": "euler"}},
        {"model": {"volatility": 0.3, "spot": None, "maturity": pd.NaT}, "method.scheme": "euler"},
    ):
        assert mlmc_rs.run("digital", tol=1e-3, set=changes).digest == expected


def test_levels_and_compare_are_the_commands(command, digest):
    expected = digest("levels", "digital", "--levels=1..3", "--samples=500")
    for levels in (range(1, 4), (1, 3), "1..3"):
        table = mlmc_rs.levels("digital", levels=levels, samples=5e2)
        assert table.digest == expected
    assert pd.DataFrame(table.levels)["level"].tolist() == [1, 2, 3]

    runs = pd.DataFrame(mlmc_rs.compare("digital", tol=1e-2).runs)
    theirs = json.loads(command("compare", "digital", "--tol=1e-2", "--json").stdout)["runs"]
    assert len(runs) > 3 and runs["digest"].tolist() == [run["digest"] for run in theirs]


def test_verify_takes_a_result_in_each_form(command, tmp_path):
    result = mlmc_rs.run("digital", tol=2e-3)
    file = tmp_path / "result.json"
    file.write_text(result.to_json())
    assert command("verify", file).returncode == 0
    for form in (result, result.to_json(), result.to_dict(), file, str(file)):
        assert mlmc_rs.verify(form).digest == result.digest
    forged = mlmc_rs.verify({**result.to_dict(), "estimate": 0.5})
    assert not forged and "`estimate` is 0.5" in forged.difference
    assert mlmc_rs.run(result.problem, tol=2e-3).estimate == result.estimate


def test_a_result_is_shown_and_pickled_and_cannot_be_changed():
    result = mlmc_rs.run("digital", tol=2e-3)
    assert repr(result).startswith("<Result 0.02") and result.digest in str(result)
    assert html.escape(result.to_html()) in result._repr_html_() and "<svg" in result.to_html()
    copy = pickle.loads(pickle.dumps(result))
    assert (copy.to_json(), str(copy), copy.to_html()) == (result.to_json(), str(result), result.to_html())
    result.levels.clear()
    assert result.levels
    with pytest.raises(AttributeError):
        result.estimate = 0


@pytest.mark.parametrize(
    ("problem", "options", "words"),
    [
        ("digitol", {}, []),
        ("digital", {"tol": -1}, ["--tol=-1"]),
        ("digital", {"tol": 1, "rel_tol": 1}, ["--tol=1", "--rel-tol=1"]),
        ("digital", {"seed": -1}, ["--seed=-1"]),
        ("digital", {"simd": "wide"}, ["--simd=wide"]),
        ("digital", {"set": {"model.volatility": -1}}, ["--set=model.volatility=-1"]),
    ],
)
def test_bad_input_has_the_commands_message(command, problem, options, words):
    with pytest.raises(ValueError) as raised:
        mlmc_rs.run(problem, **options)
    assert command("run", problem, *words).stderr.startswith(f"error: {raised.value}\n")


def test_a_shortfall_carries_its_result(digest):
    with pytest.raises(mlmc_rs.ToleranceNotReached, match="max-work is spent") as raised:
        mlmc_rs.run("digital", tol=1e-6, max_work=1e6)
    result = pickle.loads(pickle.dumps(raised.value)).result
    assert not result.converged and result.stop == "work-limit" and result.projected_work > 1e6
    assert result.digest == digest("run", "digital", "--tol=1e-6", "--max-work=1e6")


def test_the_wheel_installs_the_command(digest, tmp_path):
    def run(*words):
        program = Path(sys.executable).with_name("mlmc")
        return subprocess.run([program, *words], capture_output=True, text=True, cwd=tmp_path, check=False)

    assert digest("run", "digital", "--tol=1e-3") in run("run", "digital", "--tol=1e-3").stdout
    assert run("--version").stdout == f"mlmc {mlmc_rs.__version__}\n"
    assert run("run", "nothing").returncode == 2
    assert run("run", "digital", "--tol=1e-6", "--max-work=1e6").returncode == 3
