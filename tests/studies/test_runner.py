import json
import re
import time

import pytest
from distributed import LocalCluster

from qiskit_qtel import InputError
from qiskit_qtel.plots.paper import FIGURES, paper_figures
from qiskit_qtel.plots.terms import TERMS
from qiskit_qtel.studies import STUDY_NAMES, dask_workers, local_workers, reproduce
from qiskit_qtel.studies.paper.places import SUBJECTS

QUICK = {"studies": ["all-pattern", "phase-design"], "samples": 3}


@pytest.fixture(scope="module")
def serial():
    return reproduce(**QUICK)


@pytest.mark.slow
def test_every_study_and_every_panel_with_few_samples():
    result = reproduce(samples=2)
    assert {row.study for row in result.rows} == set(STUDY_NAMES)
    json.dumps(result.to_dict(), allow_nan=False)
    differing = [x for x in result.rows if x.study == "closed-forms" and not x.agrees]
    assert [x.quantity for x in differing] == ["G from the paper's inputs"]  # its note says why
    for words in ("dicke", "Dicke", "GHZ", "[[5,1,3]]", "lossless", "robust", "L=0", "violate"):
        fixed = [x for x in result.rows if words in x.quantity and "−" not in x.quantity]
        assert fixed
        assert all(row.agrees is not False for row in fixed)
    assert all(row.agrees for row in result.rows if "upper limit" in row.quantity)
    counted = [x for x in result.rows if x.agrees and not x.uncounted]
    assert f" {len(counted)} agree," in result.summary
    assert not any("real starlight" in row.quantity + row.note for row in result.rows)
    assert all(row.in_paper in SUBJECTS for row in result.rows if row.paper is not None)
    words = " ".join(f"{row.quantity} {row.note}" for row in result.rows)
    abbreviations = set(re.findall(r"\b[A-Z][A-Za-z]*[A-Z]\b|\b[ηδγ]_\w+", words))
    assert {x for x in abbreviations if x not in str(TERMS)} == set()
    for name, figure in paper_figures(result).items():
        panels = [ax for ax in figure.axes if ax.get_title(loc="left")]
        assert len(panels) == len(FIGURES[name])
        assert all(ax.get_xlabel() and ax.get_ylabel() and ax.get_legend() for ax in panels)


@pytest.mark.slow
def test_the_quick_studies_at_the_papers_sample_sizes():
    result = reproduce(["leakage", "recovery", "all-pattern"])
    # Among a hundred random rows, one may well pass three combined errors, but none passes five.
    differing = [row for row in result.rows if row.agrees is False]
    assert [x for x in differing if abs(x.ours - x.paper) > 5 * 2**0.5 * x.standard_error] == []


def test_two_workers_give_the_same_numbers(serial):
    with local_workers(2) as executor:
        assert reproduce(**QUICK, executor=executor).rows == serial.rows


@pytest.mark.slow
def test_dask_gives_the_same_numbers(serial):
    options = {
        "host": "127.0.0.1",
        "n_workers": 2,
        "threads_per_worker": 1,
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**options) as cluster, dask_workers(cluster.scheduler_address) as executor:
        assert reproduce(**QUICK, executor=executor).rows == serial.rows


def test_a_half_written_sample_is_the_only_one_recomputed(serial, tmp_path):
    reproduce(**QUICK, folder=tmp_path)
    damaged = next(tmp_path.glob("samples/*/families-1.json"))
    damaged.write_bytes(damaged.read_bytes()[:200])
    steps = []
    assert (
        reproduce(**QUICK, folder=tmp_path, progress=lambda *step: steps.append(step)).rows
        == serial.rows
    )
    assert steps == [(5, 6), (6, 6)]


def test_other_settings_never_mix_in(serial, tmp_path):
    reproduce(**QUICK, seed=1, folder=tmp_path)
    with pytest.raises(InputError, match="seed was 1, and is now 0"):
        reproduce(**QUICK, folder=tmp_path)
    assert reproduce(**QUICK, folder=tmp_path, force=True).rows == serial.rows


@pytest.mark.slow
def test_a_killed_process_resumes_to_the_same_numbers(launch, tmp_path):
    line = "reproduce all-pattern --samples 40 --workers 2 --out out --json"
    process, deadline = launch(line), time.monotonic() + 120
    while not list(tmp_path.glob("out/samples/*/*.json")) and time.monotonic() < deadline:
        time.sleep(0.01)
    process.kill()
    process.communicate(timeout=60)  # returns only when the orphaned workers have gone too
    assert list(tmp_path.glob("out/samples/*/*.json"))
    output, log = launch(line).communicate(timeout=300)
    assert "Samples: 0 of" not in log
    assert json.loads(output)["rows"] == reproduce(["all-pattern"], samples=40).to_dict()["rows"]
