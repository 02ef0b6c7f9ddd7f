"""Plain packing at its best, and every figure at the stated flux."""

import numpy as np
import pytest

from qiskit_qtel import (
    Noise,
    Receiver,
    Source,
    bare_code,
    block_throughput,
    branch_table,
    fisher_information,
    random_block_code,
    solve_recoveries,
    w_code,
    worst_direction_ratio,
)
from qiskit_qtel.timebins.codes import feasible_charges, packed_block_code
from qiskit_qtel.timebins.conditions import checked_conditions
from qiskit_qtel.timebins.packing import packing_information
from qiskit_qtel.timebins.throughput import block_information


@pytest.mark.parametrize("flux", [0, 0.02])
@pytest.mark.parametrize(("cells", "most_bins"), [(1, 1), (4, 6), (5, 10)])
@pytest.mark.parametrize("error", [0, 0.1])
@pytest.mark.slow
def test_counting_look_alikes_is_the_packed_code_with_its_recovery(cells, most_bins, flux, error):
    erasures, noise = [0, 0.1, 0.4], Noise(missed_flag=2 * error, false_flag=error)
    receiver = Receiver(dark_count=error / 100, detector_efficiency=1 - error)
    conditions = checked_conditions(cells, noise, receiver, 0.02)

    def recovered(bins, charge):
        code = packed_block_code(cells, bins=bins, charge=charge)
        return block_information(code, erasures, conditions, [flux if charge else 0])[1][0]

    slow = [
        np.max([recovered(bins, charge) for charge in feasible_charges(cells, bins)], axis=0)
        for bins in range(1, most_bins + 1)
    ]
    fast = packing_information(cells, erasures, conditions, flux)
    assert fast == pytest.approx(np.array(slow), abs=1e-9)


def test_the_best_packing_of_nine_cells_is_not_that_of_36_bins():
    result = block_throughput(packed_block_code(9, bins=36, charge=2), erasures=0.2)
    [entry] = result.to_dict()["throughput"]
    assert entry["unprotected"] == pytest.approx(1.30, abs=0.005)
    assert entry["best_packing"] == pytest.approx(2.08, abs=0.005)
    assert entry["best_packing_bins"] == 126
    assert entry["best_packing_at_flux"] < 1.7  # 126 bins often hold two photons
    assert entry["best_packing_bins_at_flux"] < 126
    assert "2.0847 (126)" in str(result)


def test_a_win_at_equal_bins_is_not_called_a_win_over_the_best_packing():
    result = block_throughput(w_code(3), erasures=0.05)
    assert "as many bins at p = 0.05" in result.verdict
    assert "best packing of these cells at no p listed" in result.verdict


def test_a_win_in_the_limit_only_is_a_loss_at_the_stated_flux():
    code = packed_block_code(5, bins=10, charge=1)
    stated, limit = block_throughput(code, erasures=0.2, mean_photons=0.01).verdict.split("As Mε")
    assert "bare cells at no p listed" in stated
    assert "bare cells at p = 0.2" in limit


@pytest.mark.parametrize("flux", [1e-5, 1e-3, 0.02])
def test_a_lossless_block_pays_twice_for_shared_blocks(flux):
    code = random_block_code(4, bins=5, charge=1)
    result = block_throughput(code, erasures=0, mean_photons=flux, work_points=[0])
    assert result.encoded_at_flux == pytest.approx(5 / 4 * (1 - flux) ** 8)
    assert result.unprotected_at_flux == pytest.approx(result.encoded_at_flux)
    assert result.encoded_at_flux < result.encoded * np.exp(-5 * flux)
    assert result.bare == pytest.approx(1)


def test_shared_blocks_act_on_a_bin_in_each_cell_as_a_loss_of_coherence():
    flux, g = 0.02, 0.3 + 0.4j
    [recoveries] = solve_recoveries([bare_code()])
    erased, lossless = (branch_table(recoveries, p, engine="exact") for p in (0.2, 0))
    dephased = Source(capture_coherence=(1 - flux) ** 3)
    expected = worst_direction_ratio(
        fisher_information(erased, erased, g, source=dephased, receiver=Receiver()),
        fisher_information(lossless, lossless, g),
    )
    code = packed_block_code(4, bins=4, charge=0)
    result = block_throughput(code, erasures=0.2, mean_photons=flux, work_points=[g])
    assert result.encoded_at_flux == pytest.approx(expected)


def test_one_bin_has_no_other_photon_to_meet():
    result = block_throughput(w_code(3), mean_photons=0.05)
    assert result.encoded_at_flux == pytest.approx(result.encoded)


def test_the_default_flux_is_called_a_laboratory_source():
    text = str(block_throughput(w_code(2)))
    assert "laboratory source: 13 times Vega" in text
    assert "starlight" not in text


def test_packing_a_bin_in_each_cell_is_never_put_below_bare_cells():
    result = block_throughput(random_block_code(4, bins=4), erasures=0.4, mean_photons=0.02)
    assert result.unprotected_at_flux == pytest.approx(0.36)
    assert result.best_packing_at_flux == pytest.approx(0.36)
