"""Flag errors and the receiver act on a block code and on all its rivals alike."""

import pytest

import qiskit_qtel as qt
from qiskit_qtel.simulation.noise import GATE_RATES, IDLE_RATES
from qiskit_qtel.timebins.codes import packed_block_code

ERASURES = [0, 0.1, 0.3, 1]
POOR_RECEIVER = qt.Receiver(
    phases=[0.2, 1, 2.5],
    weights=[0.5, 0.3, 0.2],
    mixing=0.03,
    reference_efficiency=0.8,
    reference_fraction_at_a=0.4,
    reference_purity=0.9,
    detector_efficiency=0.7,
    dark_count=1e-3,
)


@pytest.mark.parametrize(
    "code", [qt.w_code(3), qt.brickwork_code(4, seed=1), qt.charge_haar_code(5, seed=2)]
)
@pytest.mark.parametrize("receiver", [qt.Receiver(), qt.Receiver(dark_count=1e-3), POOR_RECEIVER])
@pytest.mark.parametrize(
    "noise", [qt.Noise(), qt.Noise(false_flag=0.05), qt.Noise(missed_flag=0.1, false_flag=0.02)]
)
def test_one_bin_is_an_ordinary_run_under_the_same_errors(code, receiver, noise):
    light = {"mean_photons": 0.01, "capture_efficiency": 0.6}
    errors = {"noise": noise, "receiver": receiver}
    apparatus = qt.Apparatus(
        engine="exact", recovery="dark-free", source=qt.Source(**light), **errors
    )
    stated = qt.run_telescope(code, erasures=ERASURES, apparatus=apparatus).stated
    block = qt.block_throughput(code, erasures=ERASURES, **light, **errors)
    for figure in (block.encoded, block.encoded_at_flux):
        assert figure * code.cells == pytest.approx([x.encoded for x in stated], abs=1e-9)
    for figure in (block.bare, block.unprotected * code.cells):
        assert figure == pytest.approx([x.bare for x in stated], abs=1e-9)
    assert block.bare_read_anyway == pytest.approx([x.bare_read_anyway for x in stated])


def test_a_false_flag_is_an_erasure():
    code = qt.random_block_code(4, bins=5)
    flagged = qt.block_throughput(code, erasures=0.1, noise=qt.Noise(false_flag=0.2))
    erased = qt.block_throughput(code, erasures=1 - 0.9 * 0.8)
    for name in ("encoded", "encoded_at_flux", "bare", "unprotected", "best_packing_at_flux"):
        assert getattr(flagged, name) == pytest.approx(getattr(erased, name))


def test_dark_counts_at_the_stated_flux_in_closed_form():
    # Dark counts add the same background to every bin, so a lost bin is a plain factor.
    code, receiver = packed_block_code(3, bins=3, charge=0), qt.Receiver(dark_count=1e-3)
    assert qt.block_throughput(code, erasures=0.2, receiver=receiver).encoded == pytest.approx(0.64)
    # Once they swamp the light, a branch keeps λ², which for W averages to a bare cell's.
    swamped = qt.block_throughput(qt.w_code(3), erasures=0.2, receiver=receiver, mean_photons=1e-8)
    assert 3 * swamped.encoded == pytest.approx(0.64, abs=1e-5)


def test_a_win_that_rests_on_discarded_cells_is_pointed_out():
    code = packed_block_code(4, bins=6, charge=1)
    result = qt.block_throughput(code, erasures=0, noise=qt.Noise(false_flag=0.15))
    assert result.bare < result.encoded_at_flux < result.bare_read_anyway
    assert "only because they are discarded" in result.verdict
    assert "0.7225 (1.0000)" in str(result)


def test_the_search_designs_for_the_errors():
    request = {"bins": 2, "erasures": 0.2, "charge": 1, "steps": 5}
    noise = qt.Noise(missed_flag=0.2)
    unaware, aware = (qt.design_block_code(5, **request, noise=x) for x in (None, noise))
    before, after = (qt.block_throughput(x, erasures=0.2, noise=noise) for x in (unaware, aware))
    assert after.encoded > 1.5 * before.encoded


@pytest.mark.parametrize("name", [*GATE_RATES, *IDLE_RATES, "readout_error"])
def test_errors_that_need_circuits_are_refused(name, cli):
    noise, words = qt.Noise(**{name: 0.01}), f"{name.replace('_', ' ')}.*use qtel run"
    with pytest.raises(qt.InputError, match=words):
        qt.block_throughput(qt.w_code(2), noise=noise)
    with pytest.raises(qt.InputError, match=words):
        qt.design_block_code(2, bins=2, noise=noise)
    assert "use qtel run" in cli(f"throughput --cells 2 --{name.replace('_', '-')} 0.01", status=2)


def test_missed_flags_have_a_size_limit():
    with pytest.raises(qt.InputError, match="the limit is 8"):
        qt.design_block_code(9, bins=9, noise=qt.Noise(missed_flag=0.1))


def test_the_command_passes_on_every_error(cli):
    shared = (
        "--code w --cells 3 --erasure 0.2 --mean-photons 0.01 --missed-flag 0.1 --false-flag 0.02 "
        "--dark-count 1e-3 --detector-efficiency 0.8 --capture-efficiency 0.5 --mixing 0.02 "
        "--phases 0,1,2 --reference-purity 0.9 --recovery dark-free --json"
    )
    block, [run] = cli(f"throughput {shared}"), cli(f"run {shared} --engine exact")["retention"]
    assert 3 * block["throughput"][0]["encoded"] == pytest.approx(run["encoded"])
    assert block["settings"]["noise"]["missed_flag"] == 0.1
