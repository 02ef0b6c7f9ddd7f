import pytest
from matplotlib.figure import Figure

from qiskit_qtel import (
    Apparatus,
    Code,
    InputError,
    Noise,
    Receiver,
    Source,
    block_throughput,
    branch_table,
    compile_nodes,
    estimate_visibility,
    plots,
    random_block_code,
    run_telescope,
    sample_record,
    solve_recoveries,
    w_code,
)
from qiskit_qtel.plots.style import png_bytes
from qiskit_qtel.studies import reproduce

CODE = Code.from_isometry(w_code(2).isometry, name=r"<b>$\oops$")


@pytest.fixture(scope="module")
def result():
    return run_telescope(CODE, erasures=[0.4, 0.2])


def drawn(plot, *arguments):
    figure = Figure()
    ax = figure.subplots()
    assert plot(*arguments, ax=ax) is ax
    assert ax.get_xlabel()
    assert ax.get_ylabel()
    assert png_bytes(figure).startswith(b"\x89PNG")
    return ax


def test_plots_show_the_numbers_on_the_callers_axes(result):
    bare, heralded, _, ceiling = drawn(plots.plot_retention, result).lines
    assert list(ceiling.get_ydata()) == pytest.approx([0.8, 0.6])  # 1 - p on two cells
    assert list(bare.get_ydata()) == pytest.approx([0.64, 0.36])
    assert list(heralded.get_ydata()) == [x.encoded for x in result.stated[::-1]]
    assert [x.get_height() for x in drawn(plots.plot_codewords, CODE).patches] == pytest.approx(
        [0, 0, 0.5, 0.5]
    )
    patterns = drawn(plots.plot_patterns, *result.rows[0].tables)
    assert [x.get_text() for x in patterns.get_xticklabels()] == ["none", "0", "1", "0,1"]
    assert patterns.lines[0].get_ydata()[0] == pytest.approx(result.stated[0].encoded)
    assert drawn(plots.plot_throughput, block_throughput(CODE)).lines[
        0
    ].get_ydata() == pytest.approx([0.81])


@pytest.mark.parametrize("cells", [2, 12])  # by pattern, and by the number of flags
def test_one_bare_cell_stands_beside_the_patterns(cells):
    [solved] = solve_recoveries([w_code(cells)])
    tables = [branch_table(solved, p, engine="exact") for p in (0.3, 0.1)]
    [_, bare] = plots.plot_patterns(*tables, ax=Figure().subplots()).lines
    assert bare.get_ydata()[0] == pytest.approx(0.7 * 0.9)


def test_legends_name_the_light_and_the_rivals_cells(result):
    labels = [x.get_text() for x in drawn(plots.plot_retention, result).get_legend().texts]
    assert labels == [
        "one bare cell (2 cells keep 2 times this)",
        "ceiling on these cells",
        "encoded, heralded",
        "encoded, faint light, 0.01 photons per mode",
    ]


def test_no_ceiling_is_drawn_for_imperfect_detectors():
    run = run_telescope(CODE, apparatus=Apparatus(receiver=Receiver(dark_count=1e-3)))
    assert not [x for x in drawn(plots.plot_retention, run).lines if "ceiling" in x.get_label()]


@pytest.mark.parametrize(("read", "fit"), [(False, False), (True, False), (False, True)])
def test_the_title_says_when_cells_are_read_or_circuits_fitted(read, fit):
    faint, noise = Source(mean_photons=0.01), Noise(gate_error=0.003)
    apparatus = Apparatus(source=faint, noise=noise, read_cells=read, fit=fit)
    run = run_telescope(w_code(3), erasures=0.3, apparatus=apparatus)
    title = drawn(plots.plot_retention, run).get_title()
    assert ("cells read" in title, "fitted" in title) == (read, fit)


def test_the_throughput_is_drawn_at_the_flux_in_its_title():
    block = block_throughput(random_block_code(5, bins=7), mean_photons=0.01)
    ax = drawn(plots.plot_throughput, block)
    expected = (block.encoded_at_flux, block.unprotected_at_flux, block.best_packing_at_flux)
    assert [line.get_ydata()[0] for line in ax.lines[1:]] == [x[0] for x in expected]
    assert "0.01 photons per bin" in ax.get_title()


def test_a_panel_needs_its_study():
    with pytest.raises(InputError, match="needs the study 'leakage'"):
        plots.plot_paper_panel(reproduce(["closed-forms"]), "finite-size-mechanism", "c")


def test_results_print_in_a_terminal_and_in_a_notebook(result):
    tables, [recoveries] = result.rows[0].tables, solve_recoveries([CODE])
    [node], record = compile_nodes([recoveries]), sample_record(*tables, 0.2, shots=10**5)
    shown = [
        CODE,
        recoveries,
        recoveries[[0]],
        node,
        node[[0]],
        node.encoder,
        tables[0],
        result,
        record,
    ]
    for thing in [*shown, estimate_visibility(record, *tables), block_throughput(CODE)]:
        assert 2 < len(str(thing).splitlines()) < 50
        assert "\n" not in repr(thing)
        assert "<table>" in thing._repr_html_()
        assert CODE.name not in thing._repr_html_()
