import resource
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from qiskit_qtel import load_code, w_code
from qiskit_qtel.studies import STUDY_NAMES


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run --erasure 1.5", "1.5, which is not a probability"),
        ("run --erasure nan", "not a probability"),
        ("run --erasure 0,3", "decimal comma"),
        ("run --erasure 0,05", "decimal comma"),
        ("run --erasure lots", "'lots' is not a number"),
        ("run --code brikwork", "Choose one of: brickwork"),
        ("run --code absent.npy", "cannot read absent.npy"),
        ("run --code transposed.npy", "transposed.npy: the isometry has shape (2, 8)"),
        ("run --code w --charge 2", "has charge = 0"),
        ("run --cells 0", "from 1 to 15"),
        ("run --charge 5", "from 0 to 4"),
        ("run --depth 1000000000", "from 0 to 1000"),
        ("run --seed -1", "the seed is -1"),
        ("run --coupling star", "Choose one of: line"),
        ("run --mean-photons 2", "mean photon number"),
        ("run --engine exact --gate-error 0.1", "Use the Aer engine"),
        ("run --out transposed.npy", "cannot write"),
        ("run --out transposed.npy/inside", "cannot write"),
        ("compile --cells 8", "limit is 7"),
        ("compile --output-cell 5", "from 0 to 4"),
        ("compile --target best", "Choose one of"),
        ("observe --visibility 1.001", "|g| ≤ 1"),
        ("throughput --visibility 1", "|g| < 1"),
        ("observe --visibility big", "not a complex number"),
        ("observe --shots 2.5", "not a whole number"),
        ("observe --shots 0", "from 2 to"),
        ("observe --erasure 0.1,0.2", "takes one value"),
        ("observe --cells 9", "limit is 8"),
        ("estimate absent.csv", "cannot read absent.csv"),
        ("design --gates -1", "at least 0"),
        ("throughput --bins 11", "1 to 10 bins"),
        ("throughput --code w --bins 3", "stores 1"),
        ("reproduce everything", "Choose one of"),
        ("reproduce --samples 1", "from 2 to"),
        ("reproduce --workers 0", "from 1 to"),
        ("reproduce --workers 2 --scheduler tcp://127.0.0.1:1", "Choose one of them"),
    ],
)
def test_bad_input_exits_2_with_its_cause(cli, line, words):
    np.save("transposed.npy", w_code(3).isometry.T)
    assert words in cli(line, status=2)


def test_an_ambiguous_or_idle_option_is_pointed_out(cli):
    text = cli("run --code bare --depth 3 --erasure 0,1")
    assert "two values, 0 and 1" in text
    assert "--depth has no effect" in text


def test_old_results_are_kept_unless_forced(cli):
    cli("run --code bare --erasure 0.1 --out out")
    old = Path("out/results.json").read_text()
    assert "--force" in cli("run --code bare --erasure 0.2 --out out", status=2)
    assert "--force" in cli("reproduce closed-forms --out out", status=2)
    cli("run --code bare --erasure 7 --out out --force", status=2)
    assert Path("out/results.json").read_text() == old
    cli("run --code bare --erasure 0.2 --out out --force")
    assert Path("out/results.json").read_text() != old


@pytest.mark.parametrize("command", ["run", "compile", "observe", "design", "throughput"])
@pytest.mark.slow
def test_a_thousand_cells_are_refused_under_a_memory_cap(launch, command):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))

    process = launch(f"{command} --cells 1000", preexec_fn=cap)
    error = process.communicate(timeout=120)[1]
    assert process.returncode == 2
    assert "is 1000" in error


def test_a_closed_pipe_is_quiet_and_loses_no_file(launch, tmp_path):
    process = launch("run --code bare --json --out out")
    process.stdout.close()
    assert "Traceback" not in process.stderr.read()
    assert (tmp_path / "out/results.json").exists()


@pytest.mark.parametrize("options", ["--out out", ""])
def test_ctrl_c_keeps_the_best_code(launch, tmp_path, options):
    process = launch(f"design --cells 6 {options}")
    assert process.stderr.readline().startswith("Searching")
    process.send_signal(signal.SIGINT)
    error = process.communicate(timeout=120)[1]
    assert process.returncode == 130
    assert "Traceback" not in error
    [path] = tmp_path.glob("*/code.npy")
    assert path.parent.name in error
    assert load_code(path).cells == 6


def test_help_lists_the_studies_and_imports_nothing_heavy(cli):
    assert all(name in cli("reproduce --help") for name in STUDY_NAMES)
    probe = "import sys, qiskit_qtel.cli.main; print({'numpy', 'qiskit'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", probe], text=True) == "set()\n"


def test_a_closed_progress_pipe_does_not_cost_the_work(launch, tmp_path):
    process = launch("compile --cells 2 --out out")
    process.stderr.close()
    process.wait(timeout=120)
    assert (tmp_path / "out/manifest.json").exists()


def test_forcing_leaves_no_circuits_of_the_old_run(cli):
    cli("compile --code w --cells 3 --out out")
    Path("out/branches/notes.txt").write_text("mine")
    cli("compile --code w --cells 2 --out out --force")
    assert len(list(Path("out/branches").glob("*.qpy"))) == 4
    cli("design --cells 2 --starts 1 --engine exact --out out --force")
    assert not Path("out/manifest.json").exists()
    assert [path.name for path in Path("out/branches").iterdir()] == ["notes.txt"]


def test_a_plain_run_imports_no_library_that_it_does_not_use():
    unused = {"cvxpy", "distributed", "matplotlib", "pint", "scipy.optimize", "scipy.sparse"}
    probe = (
        "import sys; from qiskit_qtel.cli import documents, node_inputs; "
        "import qiskit, qiskit_aer, qiskit_qtel.workflow.run; print(*sys.modules)"
    )
    libraries = "import sys, qiskit, qiskit_aer; print(*sys.modules)"
    ours, theirs = (
        set(subprocess.check_output([sys.executable, "-c", x], text=True).split())
        for x in (probe, libraries)
    )
    assert "qiskit_qtel.simulation.engines" in ours
    assert unused & (ours - theirs) == set()
