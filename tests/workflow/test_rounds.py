import math
from functools import cache

import numpy as np
import pytest
from matplotlib.figure import Figure

from qiskit_qtel import (
    Apparatus,
    InputError,
    Noise,
    Receiver,
    Source,
    balanced_code,
    bare_code,
    best_rounds,
    break_even,
    design_code,
    lifetime_gain,
    node_instrument,
    plots,
    retention,
    run_telescope,
    solve_recoveries,
    w_code,
)
from qiskit_qtel.theory import retention_ceiling

balanced = cache(balanced_code)


def stated(code, erasure, **settings):
    return run_telescope(code, erasures=erasure, apparatus=Apparatus(**settings)).stated[0]


def test_a_run_names_its_rivals_and_its_ceiling():
    kept = stated(w_code(2), 0.7, rounds=10)
    q = 1 - 0.3**0.1
    assert kept.encoded == pytest.approx(0.190452, abs=1e-6)
    assert (kept.bare, kept.bare_parallel) == pytest.approx((0.09, 0.18))
    assert kept.one_round.encoded == stated(w_code(2), 0.7).encoded
    assert kept.repairs == pytest.approx(9 * (1 - (1 - q) ** 2))
    assert kept.lifetime_gain == pytest.approx(math.log(0.09) / math.log(0.190452), abs=1e-5)
    assert kept.ceiling == pytest.approx((1 - q) / (1 - q + 10 * q))
    assert retention_ceiling(5, 0.7, rounds=100) == pytest.approx(0.674, abs=5e-4)


@pytest.mark.parametrize(("cells", "gain"), [(4, 2 + math.sqrt(3)), (5, 5), (7, 7)])
def test_balanced_codes_have_their_lifetime_gains(cells, gain):
    assert lifetime_gain(balanced(cells)) == pytest.approx(gain, abs=1e-6)


def test_the_lifetime_gain_is_what_frequent_checks_reach():
    assert lifetime_gain(bare_code()) == 1
    for code in (w_code(3), balanced(4)):
        [solved] = solve_recoveries([code], recovery="dark-free")
        node = node_instrument(solved, 1e-4, rounds=10_000, engine="exact")
        kept = retention(node, node, receiver=Receiver(mixing=0), work_points=[0])
        reached = math.log(0.9999**2) / math.log(kept)
        assert reached == pytest.approx(lifetime_gain(code), rel=1e-3)


def test_five_balanced_cells_outlast_five_bare_ones():
    apparatus = Apparatus(rounds=100, recovery="dark-free", engine="exact")
    result = run_telescope(balanced(5), erasures=[0.3, 0.8], apparatus=apparatus)
    assert "Against 5 bare cells" in result.verdict
    assert "encoding wins at p = 0.8. If those cells also start again" in result.verdict
    assert "it wins at no p listed. 100 rounds beat a single check at every" in result.verdict


def test_every_gate_of_a_repair_is_counted():
    """Each of W's two repairs that keep coherence has no recovery gate, and one to encode again."""
    q, e = 1 - 0.5**0.5, 0.05
    apparatus = Apparatus(rounds=2, attenuation=e)
    [row] = run_telescope(w_code(2), erasures=0.5, apparatus=apparatus).rows
    [node, _], [instrument, _] = row.compiled, row.instruments
    assert [branch.gates for branch in node] == [1, 0, 0, 0]
    quiet, single = (1 - q) ** 2, 2 * q * (1 - q) * math.sqrt(0.5)
    coherence = (quiet + single * (1 - 2 * e)) * (quiet * (1 - 2 * e) + single)
    assert instrument.maps[:, 0, 1, 0, 1].sum() == pytest.approx(coherence)
    assert row.heralded.depth == pytest.approx(1 + (1 - quiet**2) + (1 - (1 - quiet) ** 2))


def test_the_verdict_says_when_repairs_do_not_pay():
    apparatus = Apparatus(rounds=50, noise=Noise(check_erasure=0.001))
    result = run_telescope(w_code(2), erasures=[0.05, 0.9], apparatus=apparatus)
    assert "cost more than they save at p = 0.05: a single check" in result.verdict


@pytest.mark.parametrize(("chance", "bare"), [(0.01, (0.7 * 0.99) ** 2), (0.5, None)])
def test_a_bare_cell_is_spared_checks_that_only_harm_it(chance, bare):
    unchecked = stated(bare_code(), 0.3, noise=Noise(missed_flag=1)).encoded
    kept = stated(w_code(2), 0.3, rounds=20, noise=Noise(check_erasure=chance))
    assert kept.bare == pytest.approx(bare or unchecked)


@pytest.mark.parametrize("others", [{}, {"idle_damping": 0.05, "false_flag": 1e-4}])
def test_a_bare_cell_does_not_beat_itself_by_checking_often(others):
    noise = Noise(missed_flag=0.3, **others)
    kept = stated(bare_code(), 0.7, rounds=100, noise=noise, fit=False)
    assert kept.bare > kept.one_round.encoded + 0.005
    assert kept.encoded <= kept.bare + 1e-9 <= kept.bare_read_anyway + 2e-9
    assert others or kept.encoded == pytest.approx(kept.bare)
    assert "does not beat" in best_rounds(bare_code(), apparatus=Apparatus(noise=noise)).verdict


def test_the_lifetime_gain_is_over_a_cell_that_is_read_anyway():
    kept = stated(w_code(2), 0.01, rounds=2, noise=Noise(false_flag=0.02))
    assert kept.encoded**kept.lifetime_gain == pytest.approx(kept.bare_read_anyway)
    assert kept.bare_read_anyway > kept.bare + 0.01


def test_a_design_says_when_the_rounds_are_what_loses(monkeypatch):
    monkeypatch.setattr("qiskit_qtel.design.search._ENSEMBLE_PAIRS", 2)
    apparatus = Apparatus(rounds=100, noise=Noise(check_erasure=0.01), engine="exact")
    verdict = design_code(2, apparatus=apparatus, starts=1).verdict
    assert "use fewer rounds" in verdict
    assert "cost more than they save" in verdict


def test_counts_from_other_rounds_are_doubted(cli, tmp_path):
    options = "--code bare --erasure 0.05 --check-dephasing 0.0005"
    cli(f"observe {options} --rounds 100 --shots 20000 --out night")
    (tmp_path / "lab").mkdir()
    for path in (tmp_path / "night").glob("counts.*"):
        path.rename(tmp_path / "lab" / path.name)
    line = f"estimate lab/counts.csv {options} --json --rounds"
    assert not cli(f"{line} 100")["warnings"]
    assert "was made for 100" in str(cli(f"{line} 200")["warnings"])


def test_one_check_erases_and_dephases_too():
    noise = Noise(check_erasure=0.1, check_dephasing=0.02)
    [row] = run_telescope(bare_code(), erasures=0.3, apparatus=Apparatus(noise=noise)).rows
    assert row.tables[0].probabilities[0] == pytest.approx(0.7 * 0.9)
    assert row.tables[0].coherence[0] == pytest.approx(0.96)


def test_the_best_number_of_rounds_is_that_of_a_full_scan():
    apparatus = Apparatus(noise=Noise(check_erasure=0.001), engine="exact")
    found = best_rounds(w_code(3), erasures=[0.02, 0.7], apparatus=apparatus)
    [solved], values = solve_recoveries([w_code(3)]), np.zeros((24, 2))
    for index, column in np.ndindex(values.shape):
        node = node_instrument(
            solved, (0.02, 0.7)[column], rounds=index + 1, noise=apparatus.noise, engine="exact"
        )
        values[index, column] = retention(node, node)
    assert [row.rounds for row in found.rows] == (values.argmax(axis=0) + 1).tolist()
    assert [row.comparison.encoded for row in found.rows] == pytest.approx(values.max(axis=0))
    assert found.rows[0].rounds == 1 < found.rows[1].enough < found.rows[1].rounds < 24
    assert "At p = 0.02, a single check is best" in found.verdict


def test_free_checks_help_up_to_the_limit():
    found = best_rounds(w_code(2), erasures=0.7, apparatus=Apparatus(engine="exact"))
    assert found.rows[0].rounds == 10_000
    assert "up to the limit" in str(found)


def test_fitting_follows_the_rounds_and_never_loses():
    noise, light = Noise(gate_error=0.002, missed_flag=0.01), Source(mean_photons=0.01)
    kept = stated(w_code(3), 0.6, rounds=30, noise=noise, source=light)
    assert (
        kept.unfitted
        == stated(w_code(3), 0.6, rounds=30, noise=noise, source=light, fit=False).encoded
    )
    assert kept.encoded > kept.unfitted + 1e-4


def test_a_break_even_value_holds_in_rounds():
    apparatus = Apparatus(rounds=10, engine="exact")
    [row] = break_even(w_code(2), error="check-erasure", erasures=0.7, apparatus=apparatus).rows
    tie = stated(w_code(2), 0.7, rounds=10, noise=Noise(check_erasure=row.value))
    assert tie.encoded == pytest.approx(tie.bare, abs=1e-7)


def test_a_design_for_rounds_finds_what_one_for_a_single_check_does_not(monkeypatch):
    monkeypatch.setattr("qiskit_qtel.design.search._ENSEMBLE_PAIRS", 2)
    apparatus = Apparatus(rounds=100, engine="exact")
    design = design_code(4, erasures=0.7, charge=1, apparatus=apparatus, starts=1)
    rival = run_telescope(balanced(4), erasures=0.7, apparatus=apparatus)
    assert design.run.stated[0].encoded > 0.98 * rival.stated[0].encoded
    assert design.run.stated[0].encoded > 1.5 * design.w_run.stated[0].encoded
    assert "100 rounds" in str(design)


def test_the_storage_plot_has_the_times_and_all_rivals():
    result = run_telescope(w_code(2), erasures=[0.7, 1, 0.3], apparatus=Apparatus(rounds=10))
    ax = plots.plot_storage(result, ax=Figure().subplots())
    curves = {line.get_label(): line for line in ax.lines}
    times = curves["one bare cell"].get_xdata()
    assert curves["one bare cell"].get_ydata() == pytest.approx(np.exp(-2 * times))
    assert curves["2 bare cells, each with its own mode"].get_ydata() == pytest.approx([0.98, 0.18])
    assert curves["encoded, heralded"].get_ydata() == pytest.approx([0.6099, 0.1905], abs=1e-4)
    survival = 0.3**0.2  # of one round at both nodes
    restarted = 0.18 * 10 * (1 - survival) / (1 - survival**10)
    assert curves["2 bare cells, restarted at a flag"].get_ydata()[1] == pytest.approx(restarted)
    assert {"one round, heralded", "ceiling on these cells"} < set(curves)


@pytest.mark.parametrize("rounds", [0, -1, 2.5, 10_001, True, "3", None, math.nan])
def test_a_bad_number_of_rounds_is_refused(rounds):
    with pytest.raises(InputError, match="number of rounds"):
        Apparatus(rounds=rounds)
    with pytest.raises(InputError, match="number of rounds"):
        node_instrument(solve_recoveries([w_code(2)])[0], 0.3, rounds=rounds)


def test_the_command_line_runs_rounds_and_finds_their_number(cli, tmp_path):
    line = "run --code w --cells 2 --erasure 0.7"
    content = cli(f"{line} --rounds 10 --json --out often")
    assert content["ideal_lifetime_gain"] == pytest.approx(1.5)
    assert content["retention"][0]["one_round"] == cli(f"{line} --json")["retention"][0]["encoded"]
    assert (tmp_path / "often" / "storage.png").exists()
    [row] = cli(f"{line} --best-rounds --check-erasure 0.002 --json --out best")["best_rounds"]
    again = cli(f"{line} --rounds {row['rounds']} --check-erasure 0.002 --json")
    assert row["encoded"] == again["retention"][0]["encoded"]
    assert "rounds" in (tmp_path / "best" / "best-rounds.csv").read_text()
    assert "Leave it out" in cli(f"{line} --best-rounds --rounds 5", status=2)
    assert "one at a time" in cli(f"{line} --best-rounds --break-even gate-error", status=2)
    assert "combined with rounds" in cli(f"{line} --rounds 5 --samples 10", status=2)
    assert "10000" in cli(f"{line} --rounds 10001", status=2).replace(",", "")
