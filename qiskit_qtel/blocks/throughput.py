"""The throughput of a block with real circuits, beside bare cells and a unary block."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from statistics import fmean

from qiskit_qtel.blocks.block import BinBlock, check_block
from qiskit_qtel.blocks.results import CircuitThroughput
from qiskit_qtel.blocks.sampling import default_samples, most_samples
from qiskit_qtel.blocks.shapes import FEWEST_CELLS, Merit, best_address_block, unary_rivals
from qiskit_qtel.blocks.yields import BlockYield, block_yields
from qiskit_qtel.core.checks import check_integer, check_probability, check_progress, check_type
from qiskit_qtel.core.errors import InputError, QtelWarning
from qiskit_qtel.core.limits import MAX_BLOCK_SIDE
from qiskit_qtel.core.patterns import checked_erasures
from qiskit_qtel.core.seeds import generator, seed_sequence
from qiskit_qtel.core.types import Progress
from qiskit_qtel.coupling.maps import Coupling, reusable_coupling
from qiskit_qtel.fisher.receiver import Receiver, checked_setting
from qiskit_qtel.fisher.retention import WORK_POINTS, checked_work_points
from qiskit_qtel.fisher.source import Source, check_positive_probability
from qiskit_qtel.simulation.noise import Noise, checked_noise
from qiskit_qtel.timebins.conditions import Conditions
from qiskit_qtel.timebins.throughput import bare_cells

_FEWEST_SAMPLES = 1024
_SEARCH_ECONOMY = 4  # a search takes this many times fewer samples
_HIGH_LOAD = 0.1  # photons per block
_RANDOM_PAIR_FIDELITY = 0.25
_BLOCK_STREAM, _RIVAL_STREAM, _SEARCH_STREAM = range(3)


def circuit_throughput(
    block: BinBlock | int,
    *,
    erasures: float | Sequence[float] = 0.1,
    mean_photons: float = 0.001,
    herald: bool = False,
    pair_fidelity: float = 1.0,
    noise: Noise | None = None,
    receiver: Receiver | None = None,
    capture_efficiency: float = 1.0,
    work_points: Sequence[complex] = WORK_POINTS,
    coupling: Coupling | None = None,
    samples: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> CircuitThroughput:
    """The information for each cell and each shared pair, with ``block`` at both nodes.

    The block's circuits are sampled under the noise, as are those of the best unary block of no
    more cells. A :class:`QtelWarning` says when the block holds several photons too often.

    Args:
        block: The block. Or a number of cells, for which the best address block is chosen: by the
            pair with a herald, and by the cell without.
        erasures: The erasure probabilities. A shape is chosen for their mean yield.
        mean_photons: ε, the photons per bin. The default is a laboratory source.
        herald: Find the photon's bin by parity checks, and unload only that.
        pair_fidelity: The fidelity of the Bell pair of each check, from 0.25 to 1.
        noise: The errors of gates, idle cells and flags. ``readout_error`` is that of each half of
            a check's pair.
        receiver: The measurement.
        capture_efficiency: The probability that an arriving photon is stored.
        work_points: The visibilities over which each figure is the worst.
        coupling: With a number of cells, their map. It is full unless given.
        samples: The samples for each kind of light. The default gives errors of about 0.5%.
        seed: The seed of the sampling.
        progress: Called with the number of blocks sampled, and a guess at their total.

    Returns:
        The yields of the block, of the unary block and of a bare cell, at each erasure probability.
        One lossless bin with its own reference photon counts 1.

    >>> from qiskit_qtel import address_block
    >>> [row] = circuit_throughput(address_block(10, 10), erasures=0.3, mean_photons=1e-5).rows
    >>> round(row.encoded, 3)  # for each cell; a bare one gives 0.49
    0.535
    """
    check_positive_probability(mean_photons, "the mean photon number")
    conditions = Conditions(
        noise=checked_noise(noise),
        receiver=checked_setting(None, receiver)[1],
        source=Source(mean_photons=mean_photons, capture_efficiency=capture_efficiency),
        work_points=checked_work_points(work_points),
    )
    return throughput_under(
        conditions,
        block,
        erasures,
        coupling,
        herald,
        pair_fidelity,
        samples=samples,
        seed=seed,
        progress=progress,
    )


def throughput_under(
    conditions: Conditions,
    block: BinBlock | int,
    erasures: float | Sequence[float],
    coupling: Coupling | None,
    herald: bool,
    pair_fidelity: float,
    *,
    samples: int | None,
    seed: int,
    progress: Progress | None,
) -> CircuitThroughput:
    """:func:`circuit_throughput`, under conditions that may have a platform's cells."""
    sweep = checked_erasures(erasures)
    report = check_progress(progress)
    check_integer(seed, "the seed")
    fidelity = _checked_fidelity(herald, pair_fidelity, conditions.noise)
    cells, coupling = _cells_and_map(block, coupling)
    if samples is not None:
        most = most_samples(cells)
        check_integer(samples, f"the samples for {cells} cells", least=_FEWEST_SAMPLES, most=most)

    finished = 0

    def sample_yields(tried: BinBlock, stream: int) -> list[BlockYield]:
        nonlocal finished
        size = samples or default_samples(tried)
        if stream == _SEARCH_STREAM:
            size = max(size // _SEARCH_ECONOMY, _FEWEST_SAMPLES)
        rng = generator(seed_sequence(seed, stream, tried.rows, tried.columns))
        found = block_yields(tried, sweep, conditions, fidelity, size, rng)
        finished += 1
        report(finished, finished + 1)
        return found

    def quick_merit(tried: BinBlock) -> Merit:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", QtelWarning)  # the winner's are raised by its run
            return _merit(sample_yields(tried, _SEARCH_STREAM), herald)

    is_chosen = not isinstance(block, BinBlock)
    if not isinstance(block, BinBlock):
        block = best_address_block(cells, coupling, quick_merit)
    _warn_of_a_high_load(block, conditions.source, herald)
    # Sampled afresh, since the search's figure for its winner is too high.
    rows = sample_yields(block, _BLOCK_STREAM)
    unary = sample_yields(_best_unary(cells, coupling, quick_merit), _RIVAL_STREAM)
    report(finished, finished)
    bare, read_anyway = bare_cells(sweep, conditions, cells)
    return CircuitThroughput(
        rows=tuple(rows),
        unary=tuple(unary),
        bare=bare,
        bare_read_anyway=read_anyway,
        cells=cells,
        herald=herald,
        pair_fidelity=float(pair_fidelity),
        samples=samples or default_samples(block),
        seed=seed,
        _conditions=conditions,
        _is_chosen=is_chosen,
    )


def _checked_fidelity(herald: bool, fidelity: float, noise: Noise) -> float | None:
    if check_probability(fidelity, "the pair fidelity") < _RANDOM_PAIR_FIDELITY:
        raise InputError(
            f"the pair fidelity is {fidelity}, but a pair in a random state already has 0.25. Give "
            "a value from 0.25 to 1."
        )
    if check_type(herald, bool, "herald"):
        return fidelity
    if fidelity < 1 or noise.readout_error:
        raise InputError(
            f"the pair fidelity is {fidelity:g} and the readout error {noise.readout_error:g}, but "
            "both act only on the herald's checks. Add --herald (herald=True in Python)."
        )
    return None


def _cells_and_map(block: BinBlock | int, coupling: Coupling | None) -> tuple[int, Coupling]:
    if hasattr(block, "__index__"):
        what = "the number of cells for an address block"
        cells = check_integer(block, what, least=FEWEST_CELLS, most=MAX_BLOCK_SIDE + 1)
        return cells, reusable_coupling("full" if coupling is None else coupling)
    block = check_block(block)
    if coupling is not None:
        raise InputError(
            f"a coupling map is given, but the {block.name} has its own. Give it to address_block "
            "or unary_block."
        )
    return block.cells, block.coupling


def _merit(rows: Sequence[BlockYield], herald: bool) -> Merit:
    name = "per_pair" if herald else "encoded_at_flux"
    value = fmean(getattr(row, name) for row in rows)
    error = fmean(getattr(row, f"{name}_error") for row in rows)
    return Merit(value, error)


def _best_unary(cells: int, coupling: Coupling, merit: Callable[[BinBlock], Merit]) -> BinBlock:
    """Halve the block until that clearly loses."""
    rivals = unary_rivals(cells, coupling)
    best = next(rivals)
    top = merit(best)
    for rival in rivals:
        found = merit(rival)
        if top.beats(found):
            break
        if found.value > top.value:
            best, top = rival, found
    return best


def _warn_of_a_high_load(block: BinBlock, source: Source, herald: bool) -> None:
    load = block.bins * source.photon_probability
    if load > _HIGH_LOAD and (herald or block.rows):
        warnings.warn(
            f"{block.bins} bins of {source.photon_probability:g} photons make {load:.2g} photons "
            "per block. From about 0.2, more bins lose information, as blocks with several photons "
            "give no signal. The figure for Mε → 0 is too high: use fewer bins or fainter light.",
            QtelWarning,
            stacklevel=4,
        )
