"""Progress, Ctrl-C and other threads. Each run here is far too long to end by itself, so no test depends on time."""

import signal
import subprocess
import sys
import threading

import pytest

import mlmc_rs

ENDLESS = {"tol": 1e-9, "max_work": 1e16}
# With a named estimator, no race comes before the run.
NAMED = {"method.estimator": "uniform"}


@pytest.fixture(autouse=True)
def heed_ctrl_c():
    """A shell starts a background job with Ctrl-C ignored, and its children would inherit that."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_other_threads_go_on_and_ctrl_c_stops_the_run():
    shown = threading.Event()
    news = []

    def progress(share, text):
        news.append((share, text))
        shown.set()

    def interrupt():
        shown.wait()
        signal.raise_signal(signal.SIGINT)

    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        mlmc_rs.run("digital", set=NAMED, progress=progress, **ENDLESS)
    assert 0 <= news[0][0] <= 1 and "left" in news[0][1]


def test_a_stopped_run_leaves_its_checkpoint(tmp_path):
    def stop(share, text):
        raise KeyboardInterrupt

    options = {
        "set": NAMED,
        "checkpoint": tmp_path / "run.ckpt",
        "checkpoint_every": 1e6,
        "report": tmp_path / "run.html",
    }
    with pytest.raises(KeyboardInterrupt):
        mlmc_rs.run("digital", progress=stop, **options, **ENDLESS)
    assert [file.name for file in tmp_path.glob("run.*")] == ["run.ckpt"]
    stored = mlmc_rs.run("digital", tol=1e-2, **options).to_dict()
    assert stored["converged"] and stored["earlier"][0]["goal"]["tol"] == 1e-9


@pytest.mark.parametrize(
    "call",
    ['run("digital"', "estimate(lambda level, count, rng: (rng.random(count),) * 2, max_level=0, exact=True"],
)
def test_the_progress_line_is_shown_and_cleared(call):
    script = f"import mlmc_rs; mlmc_rs.{call}, progress=True, **{ENDLESS})"
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE) as process:
        bar = process.stderr.read(31)
        process.send_signal(signal.SIGINT)
        rest = process.stderr.read()
    assert bar.replace(b"#", b"-") == b"\r" + 30 * b"-"
    assert b"% " in rest and b"  \rTraceback" in rest and rest.endswith(b"KeyboardInterrupt\n")
