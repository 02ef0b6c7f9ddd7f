"""Circuits with unequal shots on a simulator, seeded, and with no two shots sharing their luck."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import islice

from qiskit.primitives import BackendSamplerV2, BitArray, DataBin, SamplerPubResult
from qiskit.providers import BackendV2

from qiskit_qtel.core.checks import check_type
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.seeds import generator
from qiskit_qtel.core.types import Seed
from qiskit_qtel.emulation.request import Pub
from qiskit_qtel.observation.sampler_results import AER_SEED_STEP

_MOST_SHOTS = 10**7


def simulated(pubs: Sequence[Pub], backend: BackendV2, seed: Seed) -> list[SamplerPubResult]:
    """Each pub's result, from one job: an offline backend takes seconds to start one.

    Aer repeats one circuit's random numbers in the next after a fixed number of shots. So the
    circuits are run in equal pieces that are shorter than that, and the pieces joined.
    """
    from qiskit_aer.noise.noiseerror import NoiseError

    check_type(backend, BackendV2, "the backend", "Give an offline backend, or an AerSimulator.")
    if not hasattr(backend.options, "seed_simulator"):
        raise InputError(
            f"{backend.name} takes no seed, so it is not a simulator. Run the pubs with its own "
            "SamplerV2."
        )
    if (total := sum(shots for _, _, shots in pubs)) > _MOST_SHOTS:
        raise InputError(f"{total} shots are too many to simulate: the limit is {_MOST_SHOTS:,}.")
    size = min(math.ceil(total / len(pubs) / 2), AER_SEED_STEP)
    repeats = [math.ceil(shots / size) for _, _, shots in pubs]
    pieces = [pub[0] for pub, count in zip(pubs, repeats, strict=True) for _ in range(count)]
    options = {"seed_simulator": int(generator(seed).integers(2**62)), "default_shots": size}
    try:
        results = iter(BackendSamplerV2(backend=backend, options=options).run(pieces).result())
    except NoiseError as error:
        raise InputError(
            f"the simulator of {backend.name} refuses its own calibration ({error.message}) "
            "Choose other qubits, or run on AerSimulator.from_backend(backend), which mends it."
        ) from error
    return [_joined(list(islice(results, n)), pub) for pub, n in zip(pubs, repeats, strict=True)]


def _joined(pieces: list[SamplerPubResult], pub: Pub) -> SamplerPubResult:
    circuit, _, shots = pub
    registers = {
        name: BitArray.concatenate_shots([x.data[name] for x in pieces]).slice_shots(range(shots))
        for name in pieces[0].data
    }
    metadata = {"shots": shots, "circuit_metadata": circuit.metadata}
    return SamplerPubResult(DataBin(**registers), metadata)
