"""Problems as dicts, with arrays and frames."""

import datetime
import io

import numpy as np
import pandas as pd
import pytest

import mlmc_rs

GBM = {"type": "gbm", "spot": 100, "drift": 0.05, "volatility": 0.2, "maturity": 1}
CALL = {"type": "call", "strike": 100}


def digest_of(problem, **options):
    return mlmc_rs.levels(problem, levels=(0, 1), samples=64, **options).digest


def test_numpy_and_pandas_stand_for_numbers_and_lists():
    plain = mlmc_rs.run({"model": GBM, "quantity": {**CALL, "strike": [90, 100, 110]}}, tol=0.2)
    model = {**GBM, "spot": np.int32(100), "volatility": np.float64(0.2), "correlation": None}
    for strikes in (np.linspace(90, 110, 3), range(90, 111, 10), pd.Series([90, 100, 110]), pd.Index([90, 100, 110])):
        assert mlmc_rs.run({"model": model, "quantity": {**CALL, "strike": strikes}}, tol=0.2).digest == plain.digest
    assert pd.DataFrame(plain.outputs)["estimate"].is_monotonic_decreasing


def test_a_dict_is_its_file(tmp_path):
    text = """
        [model]
        type = "sde"
        maturity = 2.0
        state.r = { initial = 0.03, drift = "0.8*(0.04 - r)", diffusion = ["0.3*r"] }
        state.a = { initial = 0, drift = "r", diffusion = ["0"] }
        [quantity]
        type = "probability"
        event = "a < 0.06"
    """
    states = {
        "r": {"initial": 0.03, "drift": "0.8*(0.04 - r)", "diffusion": ["0.3*r"]},
        "a": {"initial": 0, "drift": "r", "diffusion": ("0",)},
    }
    problem = {
        "model": {"type": "sde", "maturity": 2, "state": states},
        "quantity": {"type": "probability", "event": "a < 0.06"},
    }
    (tmp_path / "rate.toml").write_text(text)
    assert digest_of(problem) == digest_of(tmp_path / "rate.toml") == digest_of(text)


def book(root, **tables):
    folder = root / "examples/book"
    frames = {
        name: pd.read_csv(folder / f"{name}.csv", thousands=",") for name in ("assets", "positions", "correlation")
    }
    model = {"type": "portfolio", "valuation_date": datetime.date(2026, 12, 18), "horizon": "10d", "rate": 0.03}
    return {"model": {**model, **frames, **tables}, "quantity": {"type": "var", "confidence": 0.975}}


def test_frames_are_a_books_files(root):
    folder = root / "examples/book"
    expected = mlmc_rs.run(folder / "var.toml", rel_tol=0.05).digest
    positions = pd.read_csv(folder / "positions.csv", thousands=",")
    positions["Expiry"] = pd.to_datetime(positions["Expiry"], format="mixed")
    correlation = pd.read_csv(folder / "correlation.csv", index_col=0)
    for tables in (
        {},
        {"positions": positions, "valuation_date": pd.Timestamp("2026-12-18")},
        {"assets": pd.read_csv(folder / "assets.csv", index_col=0), "valuation_date": np.datetime64("2026-12-18")},
        {"correlation": correlation.iloc[::-1, [1, 0, 2]]},
        {"correlation": correlation.to_numpy()},
    ):
        assert mlmc_rs.run(book(root, **tables), rel_tol=0.05).digest == expected
    assert mlmc_rs.run(folder / "var.toml", rel_tol=0.05, set={"model.positions": positions}).digest == expected


def test_a_frames_faults_have_their_place(root):
    positions = book(root)["model"]["positions"]
    with pytest.warns(mlmc_rs.RunWarning, match="<model.positions>: this column is ignored: .*Desk") as caught:
        mlmc_rs.run(book(root, positions=positions.assign(Desk="A")), rel_tol=0.05)
    assert caught[0].filename == __file__
    positions.loc[1, "Strike"] = np.nan
    with pytest.raises(ValueError, match="<model.positions>: row 2, column .*Strike"):
        mlmc_rs.run(book(root, positions=positions))


def with_table(table, formula):
    state = {"x": {"initial": 100, "drift": "0", "diffusion": [formula]}}
    model = {"type": "sde", "maturity": 1, "state": state, "table": {"vol": table}}
    return digest_of({"model": model, "quantity": {"type": "formula", "value": "x*x"}})


def test_a_series_or_a_frame_is_a_curve():
    x, values = [0, 1, 2], [1e-05, 1.125, 3]
    expected = with_table({"x": np.array(x), "values": values}, "vol(t)")
    for curve in (
        pd.Series(values, index=x),
        pd.Series(values, name=0),
        pd.DataFrame({"t": x, "vol": values}),
        pd.DataFrame({"vol": values}, index=x),
        pd.DataFrame(np.column_stack([x, values]), index=[7, 8, 9]),
        {"file": pd.DataFrame({"t": x, "vol": values}).set_index("t")},
    ):
        assert with_table(curve, "vol(t)") == expected


@pytest.mark.parametrize("width", [2, 3, 4])
def test_a_frame_is_a_surface(width):
    x, y = [0, 1], [80, 100, 120, 140][:width]
    values = np.arange(2.0 * width).reshape(2, width)
    expected = with_table({"x": x, "y": y, "values": values}, "vol(t, x)")
    grid = pd.DataFrame(values, columns=y)
    long = grid.stack().rename_axis(["t", "s"])
    for surface in (grid, pd.read_csv(io.StringIO(grid.rename_axis("t").to_csv())), long, long.reset_index(name="v")):
        assert with_table(surface, "vol(t, x)") == expected


@pytest.mark.parametrize(
    "table",
    [
        pd.Series([0.2, 0.3], index=["1M", "1Y"]),
        pd.Series([0.2, 0.3], index=pd.to_datetime(["2027", "2028"])),
        pd.Series([0.2, 0.3], index=pd.to_timedelta([0, 365], "D")),
        pd.DataFrame({"1M": [0.2, 0.25], "1Y": [0.3, 0.35]}, index=[90, 110]),
    ],
)
def test_dates_and_tenors_are_no_points_of_a_table(table):
    with pytest.raises(ValueError, match=r"model\.table\.vol.*number"):
        with_table(table, "vol(t)")


def loop():
    items = []
    items.append(items)
    return items


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"volatility": -1}, "problem, at model.volatility: .*volatility"),
        ({"volatility": float("nan")}, "problem, at model.volatility: "),
        ({"volatility": 10**400}, "problem, at model.volatility: "),
        ({"sigma": 1}, "problem, at model.sigma: "),
        ({'a"\n\x7f': 1}, "unknown key"),
        ({3: 1}, "problem, at model: the key 3 is no string"),
        ({"drift": lambda s: s}, "problem, at model.drift: a formula is a string"),
        ({"spot": {100}}, "problem, at model.spot: a value of the type set"),
        ({"spot": np.array([1j])}, "problem, at model.spot: a value of the type ndarray"),
        ({"maturity": np.timedelta64(365, "D")}, "problem, at model.maturity: a span of time"),
        ({"maturity": pd.NaT}, "maturity"),
        ({"spot": loop()}, "nests more than 16 deep"),
    ],
)
def test_a_bad_dict_names_its_key(changes, message):
    with pytest.raises(ValueError, match=message):
        mlmc_rs.run({"model": {**GBM, **changes}, "quantity": CALL})
