"""A plan's pictures, and its report as a browser shows it."""

import json
import os
import re
import shutil
import subprocess
from dataclasses import replace
from html import unescape
from itertools import pairwise

import pytest
from matplotlib.figure import Figure

import qiskit_qtel as qt
from qiskit_qtel import plots
from qiskit_qtel.plots.plan_report import plan_report

HOSTILE = "<script>document.title = 'ran'</script><img src=x> & co"
BROWSER = (
    shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
)
OFFLINE = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
MEASURING = """<script>addEventListener("load", () => { document.body.textContent = JSON.stringify({
    title: document.title,
    text: document.body.innerText,
    images: [...document.images].map(x => [x.alt, x.naturalWidth, x.getBoundingClientRect().right]),
    fetched: [...document.querySelectorAll("[src], [href]")]
        .filter(x => !/^data:/.test(x.src)).length,
    overflow: document.documentElement.scrollWidth - document.documentElement.clientWidth,
    width: innerWidth,
}); });</script>"""


@pytest.fixture(scope="module")
def plan():
    changes = {"memory.cells": {"value": 4, "source": HOSTILE}, "fibre.loss": "1 dB/km"}
    platform = qt.load_platform("ideal").updated(changes)
    named = qt.Platform(HOSTILE, platform.inputs, is_example=True)
    return qt.plan_observation(named, qt.Star(magnitude=6), baseline="100 km", hold="10 us")


def test_the_pictures_show_the_plans_figures(plan):
    curves = {x.get_label(): x for x in plots.plot_hours(plan, ax=Figure().subplots()).lines}
    for name in ("fibre", "bare", "unary"):
        hours = dict(zip(*curves[name].get_data(), strict=True))
        assert hours[6] == pytest.approx(plan[name].hours)
        assert hours[20] == pytest.approx(plan[name].hours * 10 ** (0.4 * 14), rel=1e-3)
    budget = plots.plot_budget(plan, "unary", ax=Figure().subplots()).patches
    assert budget[-1].get_width() == pytest.approx(plan["unary"].information_rate)
    steps = plots.plot_timeline(plan, "bare", ax=Figure().subplots()).patches
    assert steps[-1].get_x() + steps[-1].get_width() == pytest.approx(0.001)
    with pytest.raises(qt.InputError, match="does not apply"):
        plots.plot_timeline(plan, "reference-first")


def test_light_given_as_photons_has_its_magnitude_in_v_whatever_its_band(plan):
    star = qt.Star(mean_photons=qt.Star(magnitude=6, band="V").photons_per_mode, band="H")
    ax = plots.plot_hours(replace(plan, star=star), ax=Figure().subplots())
    lines = {x.get_label(): x for x in ax.lines}
    assert "magnitude in V" in ax.get_xlabel()
    assert lines["this star"].get_xdata()[0] == pytest.approx(6, abs=0.01)
    assert lines["bare, sifted"].get_ydata()[0] == plan.sifted.hours


def test_a_narrow_budget_has_no_bar_for_nothing_and_its_ticks_stand_apart(plan):
    lost = replace(plan["bare"], budget={"receiver": 0.4, "storage": 0.0})
    figure = Figure((7, 3), layout="constrained")
    ax = plots.plot_budget(replace(plan, strategies=(lost,)), ax=figure.subplots())
    figure.draw_without_rendering()
    left, right = ax.get_xlim()
    assert ax.patches[-1].get_width() <= left
    assert right / left < 100
    ticks = [x for x in ax.get_xticklabels(which="both") if left < x.get_position()[0] < right]
    spans = sorted(tuple(x.get_window_extent().intervalx) for x in ticks if x.get_text())
    assert len(spans) >= 3
    assert all(start - end > 10 for (_, end), (start, _) in pairwise(spans))


@pytest.mark.skipif(not (BROWSER or os.environ.get("QTEL_NEEDS_BROWSER")), reason="no Chromium")
@pytest.mark.parametrize("width", [1200, 500])
def test_a_browser_shows_the_whole_report(plan, tmp_path, width):
    page = tmp_path / "report.html"
    page.write_text(plan_report(plan).replace("</head>", f"{MEASURING}</head>"), "utf-8")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    options = [*OFFLINE.split(), *as_root, "--host-resolver-rules=MAP * ~NOTFOUND"]
    options += [f"--user-data-dir={tmp_path / 'profile'}", f"--window-size={width},900"]
    command = [BROWSER, *options, "--dump-dom", page.as_uri()]
    shown = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
    seen = json.loads(unescape(re.search(r"<body>(.*)</body>", shown, re.DOTALL)[1]))

    assert seen["title"] == HOSTILE
    assert (seen["fetched"], seen["overflow"]) == (0, 0)
    subjects = {alt.partition(":")[0] for alt, _, _ in seen["images"]}
    assert subjects == {"Hours against magnitude", "One cycle", "Where the information goes"}
    assert all(pixels > 500 and right <= seen["width"] for _, pixels, right in seen["images"])
    for words in (
        plan.verdict,
        "no real telescope",
        "What should I improve?",
        *plan.platform.inputs,
    ):
        assert words in seen["text"]
    assert f"memory.cells\t4\t{HOSTILE}" in seen["text"]
