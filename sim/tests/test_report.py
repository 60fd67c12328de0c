"""report.html, as text and as a browser draws it."""

import base64
import html
import json
import re
import shutil
import subprocess

import edfio
import numpy as np
import pytest

from neurocore.results.headlines import used_share

NAMES = ["</script><b>x", "<a href='//x'>y", "<img src=x>"]


@pytest.fixture(scope="module")
def report(run, tmp_path_factory):
    """Of a tone at 100 Hz with 100 µV, from a file whose names look like HTML."""
    tone_uv = 100 * np.sin(2 * np.pi * 100 * np.arange(3000) / 1000)
    labels = [*NAMES, *(f"E{n}" for n in range(17))]
    signals = [edfio.EdfSignal(tone_uv, 1000, label=n, physical_dimension="uV") for n in labels]
    path = tmp_path_factory.mktemp("input") / "<i>tones.edf"
    edfio.Edf(signals).write(path)
    keys = {"stim.pulses": 2, "stim.start": "2.5s"}
    return run("bidirectional", "--input", path, keys=keys).passed()


def plots_of(page):
    plots = json.loads(re.search(r"<script>\n(\[.*\])\.forEach", page)[1])
    titles = re.findall(r"<h2>(.*)</h2>\n<p.*\n<div", page)
    return dict(zip(titles, plots, strict=True))


def values(array):
    return np.frombuffer(base64.b64decode(array["bdata"]), array["dtype"])


def test_it_has_the_verdict_first_and_all_that_repeats_the_run(report):
    page = (report.out / "report.html").read_text().partition("<body>")[2]
    order = ["PASS", "Safety margins", "True and decoded", "The whole run", "Spectra"]
    order += ["Electrode current", "<h2>Balancing", "Link use", "To repeat"]
    places = [page.index(words) for words in order]
    assert places == sorted(places)
    summary = report.summary
    for fact in (summary["command"], *summary["versions"].values()):
        assert fact in html.unescape(page)


def test_the_spectra_hold_the_tones_power(report):
    true, decoded, _ = plots_of((report.out / "report.html").read_text())["Spectra"]["data"]
    for trace in (true, decoded):
        hz, density = values(trace["x"]), values(trace["y"])
        near = np.abs(hz - 100) < 10
        assert np.sqrt(2 * np.sum((density**2 * np.gradient(hz))[near])) == pytest.approx(
            100, rel=0.05
        )


def test_a_longer_run_has_no_larger_page(report, run):
    longer = run("bidirectional", "--duration=6", keys={"stim.pulses": 2}).passed()
    short_bytes, long_bytes = (
        (each.out / "report.html").stat().st_size for each in (report, longer)
    )
    assert long_bytes < 1.05 * short_bytes < 8e6


def test_a_margin_is_a_share_of_the_limit():
    assert used_share({"quantity": "water window, cathodic", "value": -0.3, "limit": -0.6}) == 0.5
    assert used_share({"quantity": "Shannon's k", "value": -0.5, "limit": 1.5}) == pytest.approx(
        0.1
    )
    assert used_share({"quantity": "mean current", "value": 1e-9, "limit": None}) is None


def test_a_browser_draws_every_plot_and_names_stay_text(report, tmp_path):
    browser = shutil.which("chromium")
    if browser is None:
        pytest.skip("Chromium is not installed; `make test-manual` installs it")
    path = report.out / "report.html"
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--virtual-time-budget=20000"]
    flags += [f"--user-data-dir={tmp_path}", "--host-resolver-rules=MAP * ~NOTFOUND"]
    done = subprocess.run(
        [browser, *flags, "--dump-dom", path.as_uri()], capture_output=True, text=True, timeout=300
    )
    drawn = re.sub(r"<script>.*?</script>", "", done.stdout, flags=re.DOTALL)
    plots = drawn.split('<div id="plot-')[1:]
    assert len(plots) == len(plots_of(path.read_text()))
    assert all('class="js-line"' in plot or 'class="point"' in plot for plot in plots)
    texts = [html.unescape(text) for text in re.findall(r">([^<>]+)</(?:text|h1)>", drawn)]
    for name in (*(f"{name:.14}, µV" for name in NAMES), "<i>tones.edf"):
        assert any(name in text for text in texts), name
