import numpy as np
import pytest

from qiskit_qtel import (
    InputError,
    Noise,
    Source,
    branch_table,
    brickwork_code,
    charge_haar_code,
    dicke_code,
    retention,
    solve_recoveries,
    w_code,
)
from qiskit_qtel.simulation.engines import ENGINES

DICKE = [0.730159, 0.544070, 0.418806, 0.333671, 0.271747]
DICKE_FAINT = [0.355274, 0.114186, 0.033653, 0.010077, 0.004007]
W3 = [0.875660, 0.752693, 0.631308, 0.511905, 0.395366]
W5 = [0.886032, 0.772476, 0.659455, 0.547155, 0.435867]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("code", "heralded", "faint"),
    [(dicke_code(5), DICKE, DICKE_FAINT), (w_code(3), W3, W3), (w_code(5), W5, W5)],
)
def test_independently_computed_retentions(engine, code, heralded, faint):
    [solved] = solve_recoveries([code])
    tables = [branch_table(solved, p, engine=engine) for p in (0.1, 0.2, 0.3, 0.4, 0.5)]
    for source, expected in ((Source(), heralded), (Source(mean_photons=0.01), faint)):
        assert [retention(x, x, source=source) for x in tables] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("noise", [Noise(), Noise(missed_flag=0.2, false_flag=0.1)])
@pytest.mark.parametrize("recovery", ["tangent", "fidelity", "petz", "dark-free"])
def test_the_engines_agree_on_random_encoders(noise, recovery):
    codes = [
        brickwork_code(5, seed=1),
        brickwork_code(4, depth=5, seed=2),
        charge_haar_code(5, charge=1),
        charge_haar_code(2),
    ]
    for recoveries in solve_recoveries(codes, recovery=recovery):
        erasure = np.linspace(0.1, 0.5, recoveries.code.cells)
        aer, exact = (branch_table(recoveries, erasure, engine=x, noise=noise) for x in ENGINES)
        assert np.abs(aer.images - exact.images).max() < 1e-9


def test_compiled_circuits_without_noise_equal_the_exact_engine(paper_node):
    aer = branch_table(paper_node, 0.3, noise=Noise(gate_error=0, idle_damping=0, storage_layers=3))
    exact = branch_table(paper_node, 0.3, engine="exact")
    coherent = exact.coherence > 1e-7
    assert np.abs(aer.images - exact.images)[coherent].max() < 1e-9
    assert (aer.a[~coherent], aer.b[~coherent]) == (pytest.approx(1), pytest.approx(0))


def test_impossible_requests_are_refused():
    [small, large] = solve_recoveries([w_code(2), w_code(8)])
    for node, options, message in (
        (large, {}, "exact engine"),
        (small, {"noise": Noise(gate_error=0.1)}, "compile_nodes"),
        (small, {"engine": "fast"}, "Choose one of"),
        ([small], {}, "pass one of its items"),
        (solve_recoveries([w_code(2)], branches=[[0]])[0], {}, "only 1 of the 4"),
    ):
        with pytest.raises(InputError, match=message):
            branch_table(node, 0.3, **options)
