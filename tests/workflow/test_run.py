import json
import math
from dataclasses import replace

import numpy as np
import pytest
from qiskit_aer.noise import NoiseModel, pauli_error, phase_damping_error

from qiskit_qtel import (
    Apparatus,
    Envelope,
    InputError,
    Noise,
    Receiver,
    Source,
    bare_code,
    brickwork_code,
    charge_haar_code,
    dicke_code,
    run_telescope,
    w_code,
)
from qiskit_qtel.codes.families import family_pair

EXACT = Apparatus(engine="exact")


def by_hand(branches_a, branches_b, photons=1.0, mixing=0.005):
    """The retention from (probability, a, b, λ) of each branch, written out with loops."""

    def information(pairs, g):
        total = np.zeros((2, 2))
        for (weight_a, a, b, coherence), (weight_b, a2, b2, coherence2) in pairs:
            signal = (a * b2 + b * a2 + (1 - a) * (1 - b2) + (1 - b) * (1 - a2)) / 2
            dark = a * (1 - a2) + a2 * (1 - a)
            for phase in np.arange(4) * np.pi / 4:
                u = np.array([np.cos(phase), np.sin(phase)])
                for sign in (1, 1, -1, -1):
                    slope = photons * (1 - mixing) * sign * coherence * coherence2 * u / 8
                    p = (
                        photons * ((1 - mixing) * signal / 8 + mixing / 16)
                        + (1 - photons) * dark / 8
                    )
                    total += weight_a * weight_b * np.outer(slope, slope) / (p + slope @ g) / 4
        return total

    pairs, ideal = [(x, y) for x in branches_a for y in branches_b], [((1, 1, 1, 1),) * 2]
    return min(
        np.linalg.eigvals(np.linalg.solve(information(ideal, g), information(pairs, g))).real.min()
        for g in ([0, 0], [0.3, 0.4], [0.5, 0], [0, 0.5], [-0.3, -0.3])
    )


def test_two_different_nodes_against_the_formula():
    [row] = run_telescope(brickwork_code(3, seed=1), charge_haar_code(2), erasures=0.25).rows
    branches = [list(zip(x.probabilities, x.a, x.b, x.coherence, strict=True)) for x in row.tables]
    assert row.heralded.encoded == pytest.approx(by_hand(*branches), abs=1e-10)
    assert row.starlight.encoded == pytest.approx(by_hand(*branches, photons=0.01), abs=1e-10)
    assert (row.heralded.bare, row.starlight.bare) == pytest.approx((0.75**2,) * 2)


def test_the_ends_of_the_range_are_valid():
    result = run_telescope(dicke_code(3), erasures=[0, 1])
    assert [x.encoded for x in result.stated] == pytest.approx([1, 0], abs=1e-9)
    assert "at no p listed for heralded" in result.verdict


def test_the_envelope_of_the_two_cell_w_code_by_hand():
    p, factor = 0.3, 0.98
    [row] = run_telescope(
        w_code(2), erasures=p, apparatus=Apparatus(attenuation=0.01, layer_time=0.05)
    ).rows
    branches = [
        ((1 - p) ** 2, 1, 1, factor),
        (2 * p * (1 - p), 1, 0.5, 0.5**0.5),
        (p**2, 1, 0, 0),
    ]
    depth = 1 + 1 - (1 - (1 - p) ** 2) ** 2
    assert row.heralded.net_gain == pytest.approx(
        by_hand(branches, branches) / (1 + 0.05 * depth) - 0.49
    )


def test_the_envelope_on_the_papers_inputs():
    envelope = Envelope(encoded=0.558045, bare=0.49, depth=7.0976, layer_time=0.005)
    assert envelope.critical_rate == pytest.approx(0.878065, abs=1e-6)
    assert envelope.critical_layer_time == pytest.approx(0.01957, abs=5e-6)
    at_limit = Envelope(
        encoded=0.558045, bare=0.49, depth=7.0976, layer_time=envelope.critical_layer_time
    )
    assert at_limit.net_gain == pytest.approx(0, abs=1e-15)
    assert Envelope(encoded=0.4, bare=0.49, depth=7).critical_layer_time is None


def test_bare_storage_suffers_the_same_errors():
    noise = Noise(missed_flag=0.1, false_flag=0.05, idle_dephasing=0.02, gate_error=0.01)
    apparatus = Apparatus(noise=noise, receiver=Receiver(dark_count=1e-3))
    [encoded], [bare] = (
        run_telescope(x, erasures=0.3, apparatus=apparatus).rows for x in (w_code(2), bare_code())
    )
    assert encoded.heralded.bare == pytest.approx(bare.heralded.encoded)
    assert encoded.starlight.bare == pytest.approx(bare.starlight.encoded)
    assert encoded.heralded.bare < 0.4


def test_false_photons_are_blamed_only_when_they_are_the_cause():
    verdict = run_telescope(*family_pair("brickwork"), erasures=0.3, apparatus=EXACT).verdict
    assert "False photons" in verdict
    assert "dark-free" in verdict
    for code in (w_code(5), dicke_code(5)):  # one wins and one loses under both kinds of light
        assert "False photons" not in run_telescope(code, erasures=0.3, apparatus=EXACT).verdict


@pytest.mark.parametrize(
    ("cells", "words"),
    [(3, "compiled circuits"), (6, "Past 5 cells"), (8, "Aer stops at 7"), (12, "none sampled")],
)
def test_the_method_is_stated_for_each_size(cells, words):
    result = run_telescope(w_code(cells), erasures=0.3)
    assert words in result.method
    branches = [
        (math.comb(cells, k) * 0.7**k * 0.3 ** (cells - k), 1, k / cells, (k / cells) ** 0.5)
        for k in range(cells + 1)
    ]
    assert result.rows[0].heralded.encoded == pytest.approx(by_hand(branches, branches), abs=1e-8)
    assert result.rows[0].heralded.standard_error == 0


@pytest.mark.parametrize("family", ["charge-haar", "brickwork"])
@pytest.mark.slow
def test_the_sampler_against_the_exact_value_at_nine_cells(family):
    codes = family_pair(family, cells=9)
    exact = run_telescope(*codes, erasures=0.3).stated[0].encoded
    sampled = [
        run_telescope(*codes, erasures=0.3, apparatus=Apparatus(samples=60, seed=s)).stated[0]
        for s in range(25)
    ]
    scores = np.array([(x.encoded - exact) / x.standard_error for x in sampled])
    assert abs(scores.mean()) < 0.8  # four standard errors of the mean of 25
    assert 0.55 < scores.std(ddof=1) < 1.5


@pytest.mark.parametrize(
    ("cells", "settings", "message"),
    [
        (3, {"engine": "exact", "noise": Noise(gate_error=0.1)}, "Use the Aer engine"),
        (3, {"compile": False, "attenuation": 0.01}, "compiling is switched"),
        (3, {"attenuation": 0.6}, "0 to 0.5"),
        (3, {"source": 0.01}, "a Source is needed"),
        (3, {"coupling": [(0, 1)], "engine": "exact"}, r"cells \[2\]"),
        (8, {"engine": "aer"}, "limit is 7"),
        (8, {"layer_time": 0.01}, "limit is 7"),
        (8, {"recovery": "fisher", "source": Source()}, "limit is 7"),
        (12, {"noise": Noise(missed_flag=0.1)}, "missed flags"),
    ],
)
def test_impossible_requests_are_refused(cells, settings, message):
    with pytest.raises(InputError, match=message):
        run_telescope(brickwork_code(cells), apparatus=Apparatus(**settings))


def with_heralded(result, **changes):
    [row] = result.rows
    return replace(result, rows=(replace(row, heralded=replace(row.heralded, **changes)),))


def test_false_photons_are_blamed_for_a_narrow_heralded_win_too():
    result = run_telescope(*family_pair("brickwork"), erasures=0.3, apparatus=EXACT)
    assert "False photons" in with_heralded(result, encoded=0.495).verdict


def test_dark_counts_are_not_blamed_on_the_code():
    receiver, source = Receiver(dark_count=0.005), Source(mean_photons=0.001)
    apparatus = Apparatus(receiver=receiver, source=source, layer_time=0.01)
    result = run_telescope(w_code(3), erasures=0.3, apparatus=apparatus)
    [row] = result.rows
    assert (row.heralded.wins, row.starlight.wins) == (True, False)
    assert row.false_photons < 1e-12
    assert "False photons" not in result.verdict


def test_the_remedy_for_noisy_gates_is_not_the_code_in_use():
    apparatus = Apparatus(noise=Noise(gate_error=0.003))
    verdict = run_telescope(w_code(3), erasures=0.3, apparatus=apparatus).verdict
    assert "less noise" in verdict
    assert "--code w" not in verdict


def test_a_bare_cell_that_is_read_despite_a_false_flag():
    apparatus = Apparatus(noise=Noise(false_flag=0.05))
    result = run_telescope(w_code(3), erasures=0.01, apparatus=apparatus)
    good = 0.99 * 0.05 / (0.99 * 0.05 + 0.01)
    branches = [(0.99 * 0.95, 1, 1, 1), (0.99 * 0.05 + 0.01, 1, good, good)]
    assert result.stated[0].bare == pytest.approx((0.99 * 0.95) ** 2)
    assert result.stated[0].bare_read_anyway == pytest.approx(by_hand(branches, branches))
    assert "read anyway does better" in result.verdict


def test_a_result_within_its_sampling_error_is_not_called_a_loss():
    codes = family_pair("brickwork", cells=9, seed=2)
    result = run_telescope(*codes, erasures=0.3, apparatus=Apparatus(samples=50, seed=2))
    sampled = result.rows[0].heralded
    close = with_heralded(result, bare=sampled.encoded + sampled.standard_error / 2)
    assert "undecided at p = 0.3" in close.verdict
    assert "understated" in str(result)


def test_bare_storage_takes_the_best_cell_of_a_model():
    model = NoiseModel()
    for cell, rate in enumerate((0.3, 0.001)):
        model.add_quantum_error(phase_damping_error(rate), "id", [cell])
    apparatus = Apparatus(noise=Noise(model=model))
    [found] = run_telescope(w_code(2), erasures=0.3, apparatus=apparatus).stated
    alone = [
        run_telescope(bare_code(), erasures=0.3, apparatus=Apparatus(noise=noise)).stated[0].encoded
        for noise in (Noise(idle_dephasing=(1 - np.sqrt(1 - x)) / 2) for x in (0.3, 0.001))
    ]
    assert found.bare == pytest.approx(alone[1]) == pytest.approx(0.4888, abs=1e-4)
    assert found.bare_parallel == pytest.approx(sum(alone))
    assert not found.wins


def test_saved_settings_hold_a_models_rates():
    model = NoiseModel()
    model.add_quantum_error(pauli_error([("XZ", 0.25), ("II", 0.75)]), "cx", [0, 1])
    model.add_quantum_error(phase_damping_error(0.36), "id", [1])
    model.add_quantum_error(phase_damping_error(0.5), "id", [9])
    apparatus = Apparatus(noise=Noise(model=model), fit=False)
    content = run_telescope(w_code(2), erasures=0.3, apparatus=apparatus).to_dict()
    gate, idle = json.loads(json.dumps(content))["settings"]["model_errors"]
    assert (gate["name"], gate["qubits"], gate["probabilities"]) == ("cx", [0, 1], [0.25, 0.75])
    assert (idle["name"], idle["qubits"]) == ("id", [1])
    assert isinstance(content["settings"]["noise"]["model"], str)


def test_bare_storage_takes_the_best_cell_for_each_light():
    """Flips cost little with heralded light, and much with faint light."""
    model = NoiseModel()
    for cell, chance in enumerate((0.01, 0.011)):
        flips = [("X", chance), ("Y", chance), ("I", 1 - 2 * chance)]
        model.add_quantum_error(pauli_error(flips), "id", [cell])
    model.add_quantum_error(pauli_error([("Z", 0.05), ("I", 0.95)]), "id", [2])
    apparatus = Apparatus(noise=Noise(model=model), fit=False)
    [row] = run_telescope(w_code(3), w_code(2), erasures=0.3, apparatus=apparatus).rows
    assert row.starlight.bare == pytest.approx(0.1057, abs=1e-4)
