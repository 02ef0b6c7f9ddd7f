"""A user's own recovery, everywhere that a solved one goes."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from qiskit.providers.fake_provider import GenericBackendV2

from qiskit_qtel import (
    Apparatus,
    Code,
    InputError,
    Noise,
    QtelWarning,
    Receiver,
    Source,
    bare_code,
    best_rounds,
    branch_table,
    break_even,
    brickwork_code,
    compile_nodes,
    design_code,
    hardware_node,
    load_node,
    retention,
    run_telescope,
    solve_recoveries,
    w_code,
)
from qiskit_qtel.circuits.node_files import circuit_files, manifest
from qiskit_qtel.workflow.apparatus import apparatus_from_settings


def first_cell(code, erased):
    """Keep the first retained cell, and trace the others out."""
    retained = code.cells - len(erased)
    return np.eye(2**retained).reshape(-1, 2, 2**retained) if retained else None


def gather(code, erased):
    """For a W code, as in the manual."""
    retained = code.cells - len(erased)
    if retained == 0:
        return None
    kraus = np.zeros((2, 2**retained))
    kraus[0, 0] = 1
    kraus[1, 2 ** np.arange(retained)] = retained**-0.5
    return [kraus]


def singles_only(code, erased):
    return gather(code, erased) if len(erased) < 2 and erased != (0,) else None


def channels_of(code, kind):
    return {x.erased: x.channel for x in solve_recoveries([code], recovery=kind)[0]}


def figures(run):
    return [(row.heralded.encoded, row.starlight.encoded) for row in run.rows]


def run(code, recovery, **options):
    return run_telescope(code, erasures=0.3, apparatus=Apparatus(recovery=recovery, **options))


def test_a_run_follows_the_closed_form_and_saves_only_a_name():
    apparatus = Apparatus(recovery=lambda code, erased: singles_only(code, erased))
    result = run_telescope(w_code(3), erasures=[0, 0.3], apparatus=apparatus)
    assert result.rows[0].heralded.encoded == pytest.approx(1)
    table = result.rows[1].tables[0]
    assert table.b == pytest.approx([1, 0, 2 / 3, 0, 2 / 3, 0, 0, 0])
    assert table.coherence == pytest.approx(np.sqrt(table.b), abs=1e-7)
    assert "own recovery" in str(result)
    assert "For a recovery of your own, compiling must be asked for" in result.method

    settings = json.loads(json.dumps(result.to_dict()))["settings"]
    assert settings["recovery"] == "own"
    with pytest.raises(InputError, match="never saved"):
        run_telescope(w_code(3), apparatus=apparatus_from_settings(settings))


def test_repairing_only_single_erasures_has_its_closed_form():
    """At g = 0, branches that keep the shares x and y of the photon retain 2xy/(x + y)."""

    def one_erasure(code, erased):
        return gather(code, erased) if len(erased) < 2 else None

    [row] = run(w_code(4), one_erasure, engine="exact").rows
    chances = {1: 0.7**4, 3 / 4: 4 * 0.3 * 0.7**3}
    kept = sum(chances[x] * chances[y] * 2 * x * y / (x + y) for x in chances for y in chances)
    found = retention(*row.tables, receiver=Receiver(mixing=0), work_points=[0])
    assert found == pytest.approx(kept)


@pytest.mark.parametrize(
    "options",
    [
        {"engine": "exact", "read_cells": True, "noise": Noise(missed_flag=0.1)},
        pytest.param({"rounds": 3, "noise": Noise(missed_flag=0.1)}, marks=pytest.mark.slow),
        pytest.param({"rounds": 3, "read_cells": True}, marks=pytest.mark.slow),
        pytest.param({"read_cells": True, "noise": Noise(missed_flag=0.1)}, marks=pytest.mark.slow),
    ],
)
def test_solved_channels_that_are_fed_back_give_the_same_run(options):
    code = brickwork_code(3, depth=3, seed=1)
    named = run(code, "petz", compile=False, **options)
    own = run(code, channels_of(code, "petz"), **options)
    assert np.allclose(figures(own), figures(named), rtol=0, atol=1e-8)


def test_a_function_may_tell_equal_codes_apart():
    def by_name(code, erased):
        return (gather if code.name == "A" else first_cell)(code, erased)

    codes = [Code.from_isometry(w_code(2).isometry, name=name) for name in "AB"]
    apparatus = Apparatus(recovery=by_name, engine="exact")
    [row] = run_telescope(*codes, erasures=0.3, apparatus=apparatus).rows
    assert [table.b[0] for table in row.tables] == pytest.approx([1, 0.5])


def test_an_apparatus_keeps_a_copy_of_a_mapping():
    channels = {(): np.eye(2)}
    apparatus = Apparatus(recovery=channels, engine="exact")
    channels[()][:] = 0
    assert replace(apparatus) == apparatus
    [row] = run_telescope(bare_code(), erasures=0.3, apparatus=apparatus).rows
    assert row.heralded.encoded == pytest.approx(0.49)


@pytest.mark.parametrize("code", [w_code(6), brickwork_code(6, depth=1, seed=2)])
def test_sampling_assumes_no_symmetry_and_no_light_cone(code):
    def last_cell(code, erased):
        retained = code.cells - len(erased)
        return np.eye(2**retained).reshape(2, -1, 2**retained).swapaxes(0, 1) if retained else None

    def chosen(code, erased):
        return (last_cell if 1 in erased else first_cell)(code, erased) if 0 not in erased else None

    [solved] = solve_recoveries([code], recovery=chosen)
    [row] = run(code, chosen, samples=30).rows
    table = row.tables[0]
    assert code.cells + 1 < len(table) < 2**code.cells
    assert table.coherence == pytest.approx(solved.coherence[table.patterns])
    assert row.heralded.standard_error > 0


@pytest.mark.slow
def test_a_large_symmetric_code_is_sampled_and_not_summed_by_count():
    [exact] = run(w_code(12), "dark-free").rows
    own = run(w_code(12), gather, samples=40)
    assert "sampled" in own.method
    assert own.rows[0].heralded.encoded == pytest.approx(exact.heralded.encoded, abs=1e-9)


def test_what_cannot_work_is_refused_before_the_function_is_called():
    def never(code, erased):
        raise AssertionError

    with pytest.raises(InputError, match="too many for a recovery of your own"):
        run(w_code(40), never)
    with pytest.raises(InputError, match="too many for a recovery of your own"):
        solve_recoveries([w_code(2), w_code(40)], recovery=never, branches=[[0]])
    with pytest.raises(InputError, match="too many for reading the work cells"):
        run(w_code(9), never, read_cells=True)
    with pytest.raises(InputError, match="too many for missed flags"):
        run(w_code(9), never, noise=Noise(missed_flag=0.1))
    with pytest.raises(InputError, match="only for the named ones"):
        design_code(3, apparatus=Apparatus(recovery=never))


@pytest.mark.slow
@pytest.mark.parametrize("target", ["logical", "paper"])
@pytest.mark.parametrize("code", [w_code(3), brickwork_code(3, depth=3, seed=1)])
def test_circuits_in_aer_do_what_the_channels_do(code, target):
    [solved] = solve_recoveries([code], recovery=first_cell)
    [node] = compile_nodes([solved], target=target)
    table = branch_table(node, 0.3)
    carries = solved.coherence > 1e-7
    for name in ("a", "b", "coherence"):
        expected = getattr(solved, name)[carries]
        assert getattr(table, name)[carries] == pytest.approx(expected, abs=1e-5)
    assert node[[]].gates == 0  # the qubit is on cell 0 already


@pytest.mark.slow
def test_a_cell_that_the_recovery_ignores_gets_no_gate():
    [node] = compile_nodes(solve_recoveries([w_code(3)], recovery={(): first_cell(w_code(3), ())}))
    assert (node[[]].gates, node[[]].accepted) == (0, True)


@pytest.mark.slow
def test_a_channel_without_room_for_its_environment_is_reported():
    damping = [[[1, 0], [0, 0.8]], [[0, 0.6], [0, 0]]]
    with pytest.warns(QtelWarning, match="missed the target"):
        compile_nodes(solve_recoveries([bare_code()], recovery={(): damping}))


def test_past_seven_cells_only_gathering_is_compiled():
    code, branches = w_code(8), [[0, 1, 2, 3, 4]]
    [petz] = solve_recoveries([code], recovery="petz", branches=branches)
    for recovery in (gather, {x.erased: x.channel for x in petz}):
        [node] = compile_nodes(solve_recoveries([code], recovery=recovery, branches=branches))
        assert not node.missed
    with pytest.raises(InputError, match="must be searched for"):
        compile_nodes(solve_recoveries([code], recovery=first_cell, branches=branches))


@pytest.mark.slow
def test_saved_circuits_are_not_taken_for_another_recovery_with_the_same_figures(tmp_path):
    code, keep_cell = brickwork_code(3, depth=3, seed=1), [[[0, 1], [2, 3]], [[0, 2], [1, 3]]]
    same = dict.fromkeys(("a", "b", "coherence"), np.array([0.5]))  # the paper's target needs none
    for cell, rows in enumerate(keep_cell):
        [solved] = solve_recoveries([code], recovery={(2,): np.eye(4)[rows]}, branches=[[2]])
        sent = pickle.loads(pickle.dumps(replace(solved, **same)))
        [node] = compile_nodes([sent], target="paper", folder=tmp_path)
        assert (node[2].output_cell, node[2].accepted) == (cell, True)


@pytest.mark.slow
def test_saved_circuits_run_without_the_function(tmp_path, cli):
    result = run(w_code(3), singles_only, compile=True)
    node = result.rows[0].compiled[0]
    listing = manifest(node, result.to_dict()["settings"], 0)
    for name, content in circuit_files(node, listing).items():
        path = tmp_path / "node" / name
        path.parent.mkdir(exist_ok=True, parents=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    again = run_telescope(load_node(tmp_path / "node"), erasures=0.3)
    assert np.allclose(figures(again), figures(result))
    saved = cli("run --code node --erasure 0.3 --json")
    assert saved["settings"]["recovery"] == "own"
    assert saved["retention"][0]["heralded"] == pytest.approx(figures(result)[0][0])


@pytest.mark.slow
@pytest.mark.parametrize("compiled", [False, True])
def test_remedies_do_not_give_the_recovery_to_another_code(compiled):
    code = brickwork_code(3, depth=3, seed=1)
    channels = channels_of(code, "tangent")
    node = compile_nodes(solve_recoveries([code], recovery=channels))[0] if compiled else code
    apparatus = Apparatus(recovery=channels, source=Source(mean_photons=1e-4))
    verdict = run_telescope(node, erasures=0.3, apparatus=apparatus).verdict
    gain = run_telescope(
        w_code(3), erasures=0.3, apparatus=replace(apparatus, recovery="dark-free")
    )
    words = "with the W code (qtel run --code w --cells 3) and --recovery dark-free"
    assert f"{gain.rows[0].starlight.net_gain:+.3f} {words}" in verdict


@pytest.mark.slow
def test_searches_and_hardware_take_it_as_they_take_its_named_twin():
    def outcomes(recovery):
        apparatus = Apparatus(recovery=recovery, noise=Noise(check_erasure=0.002), fit=False)
        rounds = best_rounds(w_code(3), erasures=0.7, apparatus=apparatus)
        tie = break_even(w_code(2), error="gate_error", apparatus=apparatus)
        for result in (rounds, tie):
            assert f"{apparatus.recovery} recovery" in str(result)
            json.dumps(result.to_dict())
        return rounds.rows[0].rounds, rounds.rows[0].comparison.encoded, tie.rows[0].value

    assert outcomes(gather) == pytest.approx(outcomes("dark-free"), rel=1e-6)
    on_chip = Apparatus(recovery=singles_only, device=GenericBackendV2(4, seed=1))
    assert hardware_node(w_code(3), apparatus=on_chip).circuits


@pytest.mark.slow
def test_noise_compiles_it_but_fits_it_only_if_asked():
    noise = Noise(gate_error=0.01)
    plain = run(w_code(2), gather, noise=noise)
    assert plain.rows[0].compiled
    assert plain.stated[0].unfitted is None
    fitted = run(w_code(2), gather, noise=noise, fit=True)
    assert fitted.stated[0].unfitted == pytest.approx(plain.stated[0].encoded)
