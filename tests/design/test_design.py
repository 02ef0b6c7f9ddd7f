import numpy as np
import pytest

from qiskit_qtel import (
    Apparatus,
    InputError,
    Noise,
    SearchInterrupted,
    Source,
    design_code,
    dicke_code,
    load_node,
    run_telescope,
)
from qiskit_qtel.coupling.maps import coupling_map
from qiskit_qtel.design.candidates import w_code_on
from qiskit_qtel.synthesis.assembly import bonds_in

FAINT = Source(mean_photons=0.01)


@pytest.fixture(autouse=True, scope="module")
def _small_ensemble():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("qiskit_qtel.design.search._ENSEMBLE_PAIRS", 4)
        yield


@pytest.fixture(scope="module")
def default_code():
    return design_code(
        4, erasures=0.1, charge=1, apparatus=Apparatus(engine="exact"), starts=2
    ).code


def test_the_search_beats_every_known_family_for_real_starlight():
    design = design_code(5, erasures=0.1, apparatus=Apparatus(source=FAINT, engine="exact"))
    assert (
        design.run.stated[0].encoded >= 0.933 > design.w_run.stated[0].encoded > design.ensemble[0]
    )
    assert design.code.name == "designed"


def test_a_gate_budget_and_a_coupling_map_are_obeyed():
    coupling = [(0, 2), (2, 1), (3, 2)]
    design = design_code(4, erasures=0.2, gates=2, apparatus=Apparatus(coupling=coupling), starts=2)
    circuit = design.code.circuit
    used = [
        tuple(circuit.find_bit(q).index for q in step.qubits)
        for step in circuit.data
        if len(step.qubits) == 2
    ]
    assert len(used) == 2
    assert set(used) <= set(coupling)
    assert design.run.stated[0].encoded >= 0.752692  # the W code on three cells


def test_with_attenuation_the_compiled_circuits_decide():
    apparatus = Apparatus(attenuation=0.01, layer_time=0.005)
    design = design_code(4, erasures=0.3, apparatus=apparatus, starts=1)
    assert design.run.stated[0].net_gain >= 0.045 > design.w_run.stated[0].net_gain
    again = run_telescope(design.code, erasures=0.3, apparatus=apparatus)
    assert again.stated[0].net_gain == design.run.stated[0].net_gain


@pytest.mark.parametrize(
    ("gates", "settings"),
    [
        (0, {}),
        (None, {"attenuation": 0.2}),
        (None, {"noise": Noise(gate_error=0.01), "source": FAINT, "read_cells": True}),
    ],
)
def test_it_says_so_if_nothing_beats_bare_storage(gates, settings):
    design = design_code(2, gates=gates, apparatus=Apparatus(**settings), starts=1)
    assert "No code that was found beats bare storage" in str(design)
    assert design.run.stated[0].encoded == pytest.approx(0.49)


@pytest.mark.parametrize(
    "setting", [{"recovery": "petz"}, {"recovery": "dark-free"}, {"weight": 1}]
)
def test_another_recovery_gets_a_code_that_is_better_under_it(default_code, setting):
    apparatus = Apparatus(engine="exact", **setting)
    design = design_code(4, erasures=0.1, charge=1, apparatus=apparatus, starts=2)
    [rival] = run_telescope(default_code, erasures=0.1, apparatus=apparatus).stated
    assert design.run.stated[0].encoded > rival.encoded + 1e-5


def test_under_gate_noise_reading_makes_encoding_pay(cli):
    options = "--erasure 0.3 --gate-error 0.001 --mean-photons 0.01"
    unread = cli(f"design --cells 2 --starts 1 {options} --json")
    assert unread["retention"][0]["encoded"] == pytest.approx(0.49)
    table = cli(f"design --cells 3 --starts 1 {options} --read-cells")
    assert all(x in table for x in ("'W on 2'", "0.5009", "work cells read", "ceiling", "0.7778"))


def test_a_noisy_designs_files_are_what_was_simulated(cli):
    options = "--erasure 0.1,0.2,0.3 --gate-damping 0.004 --missed-flag 0.01 --read-cells"
    designed = cli(f"design --cells 3 --starts 1 {options} --out out --json")
    again = cli(f"run --code out/encoder.qpy {options} --json")
    assert again["retention"] == designed["retention"]
    noise = Noise(gate_damping=0.004, missed_flag=0.01)
    apparatus = Apparatus(noise=noise, read_cells=True)
    [saved] = run_telescope(load_node("out"), erasures=0.2, apparatus=apparatus).stated
    assert saved.encoded == pytest.approx(designed["retention"][1]["encoded"], abs=1e-9)


def test_the_verdict_admits_a_code_that_wins_only_in_part_of_the_sweep():
    apparatus = Apparatus(source=FAINT, noise=Noise(gate_error=1e-3), read_cells=True)
    design = design_code(2, erasures=[0.1, 0.3], apparatus=apparatus, starts=1)
    assert design.code.name == "bare"
    assert "in the mean over these p" in design.verdict
    assert "W code on all cells wins at p = 0.3" in design.verdict


def test_the_photon_goes_to_the_cells_that_last():
    apparatus = Apparatus(cell_erasures=[1, 0.3, 0.3], engine="exact")
    design = design_code(3, charge=0, apparatus=apparatus, starts=1)
    assert design.code.occupations[1] == pytest.approx([0, 0.5, 0.5], abs=0.01)


def test_a_charge_can_be_fixed():
    assert design_code(3, charge=1, starts=1, apparatus=Apparatus(engine="exact")).code.charge == 1


def test_an_interrupted_search_keeps_its_best_code():
    def interrupt(done, total):
        raise KeyboardInterrupt

    with pytest.raises(SearchInterrupted) as stopped:
        design_code(4, progress=interrupt)
    assert stopped.value.best.name == "W"


@pytest.mark.parametrize("coupling", ["grid", "full", [(0, 3), (3, 1), (3, 2), (4, 2)]])
def test_the_w_code_takes_one_gate_for_each_further_cell_on_any_map(coupling):
    code = w_code_on(coupling_map(coupling, 5), 5)
    assert code.circuit.size() == 4
    assert set(bonds_in(code.circuit)) <= set(coupling_map(coupling, 5).get_edges())
    assert np.allclose(code.isometry, dicke_code(5, charge=0).isometry)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"cells": 8}, "from 1 to 7"), ({"gates": -1}, "at least 0"), ({"charge": 5}, "from 0 to 4")],
)
def test_impossible_requests_give_the_feasible_range(options, message):
    with pytest.raises(InputError, match=message):
        design_code(**options)
