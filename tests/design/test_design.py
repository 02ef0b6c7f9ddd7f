import numpy as np
import pytest

from qiskit_qtel import (
    Apparatus,
    InputError,
    Receiver,
    SearchInterrupted,
    Source,
    charge_haar_code,
    design_code,
    dicke_code,
    run_telescope,
)
from qiskit_qtel.core.linalg import complex_normal
from qiskit_qtel.design.candidates import w_code_on
from qiskit_qtel.design.landscape import Landscape
from qiskit_qtel.synthesis.coupling import coupling_map

FAINT = Source(mean_photons=0.01)


@pytest.mark.parametrize("source", [Source(), Source(mean_photons=0.1, fraction_at_a=0.4)])
def test_the_landscape_is_the_retention_and_its_gradient_is_exact(source):
    code, landscape = charge_haar_code(4, seed=1), Landscape(4, 1, [0.3], source, Receiver())
    words = code.isometry.sum(axis=1)[None]
    for _ in range(60):
        landscape.follow(words)
    value, gradient = landscape.gradient(words)
    ordinary = run_telescope(code, erasures=0.3, apparatus=Apparatus(engine="exact", source=source))
    assert value[0] == pytest.approx(ordinary.stated[0].encoded, abs=1e-7)
    step = complex_normal(np.random.default_rng(0), 1, 16) * (words != 0)
    for word in code.isometry.T:
        step -= word * np.vdot(word, step[0])
    change = landscape.gradient(words + 1e-6 * step)[0] - landscape.gradient(words - 1e-6 * step)[0]
    assert change[0] / 2e-6 == pytest.approx(np.vdot(gradient, step).real, rel=1e-5)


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


@pytest.mark.parametrize(("gates", "settings"), [(0, {}), (None, {"attenuation": 0.2})])
def test_it_says_so_if_nothing_beats_bare_storage(gates, settings):
    design = design_code(2, gates=gates, apparatus=Apparatus(**settings), starts=1)
    assert "No code that was found beats bare storage" in str(design)
    assert design.run.stated[0].encoded == pytest.approx(0.49)


def test_a_charge_can_be_fixed():
    assert design_code(3, charge=1, starts=1, apparatus=Apparatus(engine="exact")).code.charge == 1


def test_an_interrupted_search_keeps_its_best_code():
    def interrupt(done, total):
        raise KeyboardInterrupt

    with pytest.raises(SearchInterrupted) as stopped:
        design_code(4, progress=interrupt)
    assert stopped.value.best.name == "W"


@pytest.mark.parametrize("coupling", ["grid", "full", [(0, 3), (3, 1), (3, 2), (2, 4)]])
def test_the_w_code_takes_one_gate_for_each_further_cell_on_any_map(coupling):
    code = w_code_on(coupling_map(coupling, 5), 5)
    assert code.circuit.size() == 4
    assert np.allclose(code.isometry, dicke_code(5, charge=0).isometry)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"cells": 8}, "from 1 to 7"), ({"gates": -1}, "at least 0"), ({"charge": 5}, "from 0 to 4")],
)
def test_impossible_requests_give_the_feasible_range(options, message):
    with pytest.raises(InputError, match=message):
        design_code(**options)
