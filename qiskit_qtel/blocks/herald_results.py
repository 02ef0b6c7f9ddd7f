"""What ``SamplerV2`` results of a herald's circuits say: the bins found, and their clicks."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, PubResult

from qiskit_qtel.blocks.block import BinBlock, check_block
from qiskit_qtel.blocks.checks import address_of, address_sets
from qiskit_qtel.circuits.registers import (
    ADDRESS_REGISTER,
    CLICK_REGISTERS,
    FLAG_REGISTERS,
    SHAPE_KEY,
    UNLOADED_REGISTER,
)
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.receiver import Receiver
from qiskit_qtel.observation.record import Record
from qiskit_qtel.observation.sampler_registers import shot_values
from qiskit_qtel.observation.sampler_results import (
    SamplerResults,
    metadata_of,
    pub_results,
    raise_warnings,
    sampler_record,
)

_NO_BIN = -1


def heralded_bins(results: SamplerResults, block: BinBlock) -> Array:
    """The bin that each shot of :func:`herald_circuit` found and unloaded.

    Args:
        results: One job's result, or a list of jobs' or of circuits' results.
        block: The block of those circuits.

    Returns:
        One whole number for each shot, circuit after circuit. It is -1 if no photon was heralded,
        if its address is no bin, or if a cell of that bin was flagged at either node.
    """
    bits = len(address_sets(check_block(block)))
    bin_at = np.full(2**bits, _NO_BIN)
    bin_at[[address_of(block, x) for x in range(block.bins)]] = range(block.bins)
    found = []
    for index, pub in enumerate(_herald_pubs(results)):
        _check_its_block(index, pub, block)
        addresses = shot_values(pub.data[ADDRESS_REGISTER]) if bits else 0
        was_unloaded = pub.data[UNLOADED_REGISTER].to_bool_array()[..., 0]
        found.append(np.where(was_unloaded, bin_at[addresses], _NO_BIN).ravel())
    return np.concatenate(found)


def herald_record(results: SamplerResults, *, phases: Sequence[ArrayLike] | None = None) -> Record:
    """The clicks of those shots of :func:`herald_circuit` that unloaded a bin.

    Give it to :func:`estimate_visibility` with :func:`herald_instrument` for both nodes, and with
    ``Receiver(mixing=0)``, since a circuit's detectors are ideal. The light is now heralded, so its
    source has no mean photon number and no capture loss. Erasures alone only cost shots, and the
    instrument is then lossless. Noisy gates and pairs and missed flags also shrink the fringe: give
    the instrument the same noise, or the estimate of ``|g|`` will be too small.

    Args:
        results: One job's result, or a list of jobs' or of circuits' results.
        phases: As in :func:`estimate_visibility`.

    Returns:
        A record without flags, in which all bins are pooled. Each reason to doubt it is raised as
        a :class:`QtelWarning`.
    """
    shots = sum(
        pub.data[UNLOADED_REGISTER].num_shots * pub.data.size for pub in _herald_pubs(results)
    )
    jobs = results if isinstance(results, list | tuple) else [results]
    record, doubts = sampler_record([_with_failures_flagged(x) for x in jobs], Receiver(), phases)
    kept = record.patterns[:, 0] == 0
    if not kept.any():
        raise InputError(
            f"none of the {shots:,} shots unloaded a bin, so there is no record. Give the circuits "
            "a time_bin with light, a lower erasure probability, or more shots."
        )
    raise_warnings(doubts)
    return Record(
        record.patterns[kept], record.phases[kept], record.outcomes[kept], record.counts[kept]
    )


def _herald_pubs(results: SamplerResults) -> list[PubResult]:
    pubs = pub_results(results)
    for index, pub in enumerate(pubs):
        for name in (UNLOADED_REGISTER, FLAG_REGISTERS[0], *CLICK_REGISTERS):
            if name not in pub.data:
                raise InputError(
                    f"result {index} has no register {name}. Run the circuits of herald_circuit, "
                    "or read those of telescope_circuit with record_from_results."
                )
    return pubs


def _check_its_block(index: int, pub: PubResult, block: BinBlock) -> None:
    """The registers tell most blocks apart. Only the metadata tells 2 × 3 from 3 × 2."""
    cells = pub.data[FLAG_REGISTERS[0]].num_bits
    bits = len(address_sets(block))
    address_bits = pub.data[ADDRESS_REGISTER].num_bits if ADDRESS_REGISTER in pub.data else 0
    if (cells, address_bits) != (block.cells, bits):
        raise InputError(
            f"result {index} has {cells} cells and {address_bits} address bits, but the "
            f"{block.name} has {block.cells} and {bits}. Give the block of its circuit."
        )
    [metadata] = metadata_of([pub])
    shape = [block.rows, block.columns]
    named = metadata.get(SHAPE_KEY, shape)
    if named != shape:
        raise InputError(
            f"result {index} is of a block with the rows and columns {named}, but the {block.name} "
            f"has {shape}. Give the block of its circuit."
        )


def _with_failures_flagged(job: PrimitiveResult | PubResult) -> PrimitiveResult:
    """The job as if of two bare cells, which are flagged in each shot that unloaded nothing."""
    pubs = []
    for pub in pub_results(job):
        failed = BitArray.from_bool_array(~pub.data[UNLOADED_REGISTER].to_bool_array())
        flags = dict.fromkeys(FLAG_REGISTERS, failed)
        clicks = {name: pub.data[name] for name in CLICK_REGISTERS}
        data = DataBin(**flags, **clicks, shape=pub.data.shape)
        pubs.append(PubResult(data, pub.metadata))
    return PrimitiveResult(pubs)
