"""The heralded retention over all patterns, by family; and what each family's encoder costs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qiskit_qtel.codes.code import Code
from qiskit_qtel.codes.families import family_pair
from qiskit_qtel.core.seeds import seed_sequence
from qiskit_qtel.core.types import Array, Seed
from qiskit_qtel.fisher.retention import retention_curve
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.recovery.solve import solve_recoveries
from qiskit_qtel.recovery.tables import solved_table
from qiskit_qtel.studies.bootstrap import max_t_interval
from qiskit_qtel.studies.positions import Pair
from qiskit_qtel.studies.rows import BY_CONSTRUCTION, REPEAT, Best, Sheet
from qiskit_qtel.studies.study import Curves, Ensemble, Sample, Samples, Study, interval_note
from qiskit_qtel.synthesis.assembly import gate_count, gate_depth
from qiskit_qtel.synthesis.encoder import compile_encoder

ERASURES = (0.1, 0.2, 0.3, 0.4, 0.5)
_HEADLINE_INDEX = ERASURES.index(0.3)
_PAIRS = 30
_STREAM = 8

_PRINTED = {
    "bare": "0.8100 0.6400 0.4900 0.3600 0.2500",
    "L=2": "0.8552 0.7070 0.5614 0.4240 0.3001",
    "L=10": "0.8561 0.6809 0.4996 0.3344 0.2004",
    "charge-haar": "0.8624 0.6894 0.5069 0.3387 0.2021",
    "dicke": "0.7302 0.5441 0.4188 0.3337 0.2717",
}
# The input needs 4 gates in 4 layers to reach the far cell. A generic pair of codewords also has 37
# real parameters, of which a gate sets 5.
_LEAST_DEPTH = 4
_FEWEST_GATES = {"charge-haar": 8, "dicke": 4}
_ENCODER_LIMITS = {  # by the sample's name: the row's name, and the paper's limit
    "infidelity": ("infidelity", "1e-10"),
    "distance": ("distance", "1e-5"),
    "change": ("change in retention", "1e-5"),
}
_CONTRASTS = (
    ("L=2", "L=7", "0.052140", "Appendix E 7"),
    ("L=2", "charge-haar", "0.054533", "Appendix E 7"),
    ("L=2", "dicke", "0.142584", "Appendix E 7"),
    ("L=7", "charge-haar", "0.002393", "Table VIII"),  # these two are differences of its entries
    ("L=7", "dicke", "0.090444", "Table VIII"),
)


def sample_families(seed: np.random.SeedSequence) -> Sample:
    pairs = {f"L={depth}": _brickwork_pair(depth, seed) for depth in (2, 7, 10)}
    pairs["charge-haar"] = _haar_pair(seed)
    curves = {name: _retentions(codes) for name, codes in pairs.items()}
    return curves | {"L=2 starlight": _retentions(pairs["L=2"], Source(mean_photons=0.01))}


def sample_compiled(seed: np.random.SeedSequence) -> Sample:
    return _encoder_figures(_haar_pair(seed), seed_sequence(seed, 2))


def analyse_retention(sheet: Sheet, samples: Samples) -> Curves:
    sheet.cite("Table VII")
    for name, printed in _PRINTED.items():
        quantities = [f"{name}, p={p}" for p in ERASURES]
        if name in samples:
            for quantity, paper, values in zip(
                quantities, printed.split(), samples[name].T, strict=True
            ):
                sheet.random(quantity, paper, values, _PAIRS)
        else:
            curve = _retentions(family_pair(name))
            for quantity, paper, value in zip(quantities, printed.split(), curve, strict=True):
                sheet.exact(quantity, paper, value)
    sheet.cite("Appendix E 6")
    gain = (samples["L=2"] - samples["L=10"])[:, _HEADLINE_INDEX]
    sheet.random("L=2 − L=10, paired, p=0.3", "0.061747", gain, _PAIRS)
    faint = samples["L=2 starlight"][:, _HEADLINE_INDEX]  # saved samples fix this name
    note = "Not heralded, and far brighter than any star. Bare storage keeps 0.49 here too."
    sheet.random("L=2, p=0.3, laboratory source at ε=0.01", None, faint, _PAIRS, note=note)
    return {}


def analyse_resources(sheet: Sheet, families: Samples, haar: Samples) -> Curves:
    dicke = _encoder_figures(family_pair("dicke")[:1], sheet.seed)
    primary = {f"L={depth}": families[f"L={depth}"][:, _HEADLINE_INDEX] for depth in (2, 7, 10)}
    sheet.cite("Table VIII")
    for depth, paper in ((2, "0.561392"), (7, "0.509252"), (10, "0.499645")):
        circuit = _brickwork_pair(depth, sheet.seed)[0].circuit
        sheet.count(f"L={depth}: depth", depth, gate_depth(circuit))
        sheet.count(f"L={depth}: gates per node", 2 * depth, gate_count(circuit))
        sheet.leave_out(BY_CONSTRUCTION, f"L={depth}: depth", f"L={depth}: gates per node")
        sheet.random(f"L={depth}: retention, p=0.3", paper, primary[f"L={depth}"], _PAIRS)
    for name, compiled in (("charge-haar", haar), ("dicke", dicke)):
        primary[name] = np.asarray(compiled["retention"])[..., _HEADLINE_INDEX]
        sheet.cite("Table VIII")
        fewest = Best(_FEWEST_GATES[name])
        sheet.count(f"{name}: largest depth", 7, np.max(compiled["depth"]), best=Best(_LEAST_DEPTH))
        sheet.count(f"{name}: most gates per node", 14, np.max(compiled["gates"]), best=fewest)
        sheet.cite("Appendix E 7")
        for key, (label, limit) in _ENCODER_LIMITS.items():
            sheet.at_most(f"{name}: largest {label}", limit, np.max(compiled[key]))
        # The compiler returns no encoder beyond these two limits.
        sheet.leave_out(
            BY_CONSTRUCTION,
            f"{name}: largest infidelity (upper limit)",
            f"{name}: largest distance (upper limit)",
        )
    sheet.cite("Table VIII")
    sheet.random("charge-haar: retention, p=0.3", "0.506859", primary["charge-haar"], _PAIRS)
    sheet.exact("dicke: retention, p=0.3", "0.418808", float(primary["dicke"]))

    contrasts = np.column_stack(
        [primary[first] - primary[second] for first, second, _, _ in _CONTRASTS]
    )
    interval = max_t_interval(contrasts, draws=10_000, seed=sheet.seed)
    for i, (first, second, paper, place) in enumerate(_CONTRASTS):
        sheet.cite(place)
        note = interval_note(interval, i)
        sheet.random(f"{first} − {second}, p=0.3", paper, contrasts[:, i], _PAIRS, note=note)
    sheet.leave_out(
        REPEAT,
        *(f"{name}: retention, p=0.3" for name in ("L=2", "L=10", "charge-haar", "dicke")),
        *(f"{name} − dicke, p=0.3" for name in ("L=2", "L=7")),  # a retention, less a constant
    )
    return {}


def _brickwork_pair(depth: int, seed: Seed) -> Pair:
    return family_pair("brickwork", depth=depth, seed=seed_sequence(seed, 0))


def _haar_pair(seed: Seed) -> Pair:
    return family_pair("charge-haar", seed=seed_sequence(seed, 1))


def _retentions(codes: Sequence[Code], source: Source | None = None) -> Array:
    """The retention at each erasure probability. One code stands for both nodes."""
    tables = [[solved_table(x, p) for p in ERASURES] for x in solve_recoveries(codes)]
    return retention_curve(tables[0], tables[-1], source=source)


def _encoder_figures(codes: Sequence[Code], seed: Seed) -> Sample:
    """The encoders' costs and errors, and the retention of the codewords that they really make."""
    encoders = [compile_encoder(code, seed=seed_sequence(seed, i)) for i, code in enumerate(codes)]
    retention = _retentions([Code.from_circuit(encoder.circuit) for encoder in encoders])
    names = ("gates", "depth", "infidelity", "distance")
    figures = {name: [getattr(encoder, name) for encoder in encoders] for name in names}
    return figures | {"retention": retention, "change": np.abs(retention - _retentions(codes))}


_FAMILIES = Ensemble("families", _STREAM, sample_families, _PAIRS)
_COMPILED = Ensemble("compiled-encoders", _STREAM, sample_compiled, _PAIRS)

RETENTION_STUDY = Study(
    "all-pattern",
    "The retention of five-cell codes over all erasure patterns, when each cell is erased with "
    "probability p: brickwork of depth L, charge-Haar and Dicke codes, beside one bare cell.",
    (_FAMILIES,),
    analyse_retention,
)
RESOURCE_STUDY = Study(
    "encoder-resource",
    "The gates and layers that each family's encoder takes on a line of five cells, its retention "
    "at p = 0.3, where one bare cell keeps 0.49, and the differences between the families.",
    (_FAMILIES, _COMPILED),
    analyse_resources,
)
