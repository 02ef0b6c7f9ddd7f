"""All that an estimate needs to know of an emulated telescope, and the file that keeps it."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from qiskit_qtel.core.checks import check_integer, check_type
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.files import document, json_text, saved_document, write_files
from qiskit_qtel.core.instrument import Instrument
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.receiver import Receiver
from qiskit_qtel.observation.estimator import Estimate, quiet_estimate, with_warnings_raised
from qiskit_qtel.observation.events import Optics
from qiskit_qtel.observation.record import Record
from qiskit_qtel.observation.sampler_results import (
    SamplerResults,
    is_sampler_result,
    sampler_record,
)
from qiskit_qtel.workflow.apparatus import source_from_settings

EMULATION = "emulation.json"


@dataclass(frozen=True, eq=False, repr=False)
class EmulationModel:
    """What the circuits of a :class:`HardwareTelescope` do, by the calibration they were built on.

    Attributes:
        instruments: Nodes A and B, from capture to the beam splitter.
        settings: The apparatus with its devices' rates, the link, the star and the shots.
    """

    instruments: tuple[Instrument, ...]
    settings: Mapping[str, Any]
    _optics: Optics

    def estimate(self, record: Record | SamplerResults) -> Estimate:
        """The most likely visibility, given every error of the device's calibration.

        Those of the gates that make the light, of the beam splitters and of all readouts count
        too. The error bars are statistical: they take the calibration as exact.

        Args:
            record: A record of the telescope's circuits, or the sampler's results of one run of
                all its pubs. A :class:`QtelWarning` says if it has more or fewer shots than were
                drawn.

        Returns:
            The estimate of g, with its standard errors.
        """
        doubts: tuple[str, ...] = ()
        if is_sampler_result(record):
            record, doubts = sampler_record(record, Receiver())
        remedy = "Give one Record, or the results of one run of the pubs."
        counts = check_type(record, Record, "the record", remedy)
        if counts.shots != self.settings["shots"]:
            doubts += (
                f"The record has {counts.shots} modes, but the circuits were drawn for "
                f"{self.settings['shots']}. A part of the draw is another star, and its repeats "
                "are not independent, so the estimate and its errors may be wrong.",
            )
        source = source_from_settings(self.settings)
        found = quiet_estimate(counts, self.instruments, source, Receiver(), self._optics)
        return with_warnings_raised(found, doubts)

    def save(self, folder: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write ``emulation.json``, for :func:`load_emulation` and for ``qtel estimate``.

        Args:
            folder: Where to write it. It is made if it is missing.
            force: Replace an old file.
        """
        instruments = [
            {"cells": x.cells, "fields": x.fields, "records": x.records, "maps": x.maps}
            for x in self.instruments
        ]
        optics = {name: np.array(part, complex) for name, part in vars(self._optics).items()}
        content = document(self.settings, self.settings["seed"], instruments=instruments, **optics)
        write_files(folder, {EMULATION: json_text(content)}, force=force)


def load_emulation(folder: str | os.PathLike[str]) -> EmulationModel:
    """The model that :meth:`EmulationModel.save` wrote. It needs no backend.

    Args:
        folder: The folder that holds ``emulation.json``.

    Returns:
        The model, which can estimate g from a record of those circuits.
    """
    with saved_document(Path(folder, EMULATION)) as content:
        node_a, node_b = (
            Instrument(x["cells"], x["records"], _complex_array(x["maps"]), fields=x["fields"])
            for x in content["instruments"]
        )
        star, reference = (
            _complex_array(content[x]).reshape(3, 4, 4) for x in ("star", "reference")
        )
        effects = _complex_array(content["effects"]).reshape(2, 4, 2, 2, 2, 2)
        totals = [np.trace(star[0]), np.trace(reference[0]), *np.einsum("nomrmr->n", effects) / 4]
        if not np.allclose(totals, 1):
            raise InputError("its light or its detectors do not sum to 1. Save it again.")
        settings = content["settings"]
        source_from_settings(settings)
        check_integer(settings["seed"], "the seed")
        check_integer(settings["shots"], "the number of shots", least=1)
    return EmulationModel((node_a, node_b), settings, Optics(star, reference, tuple(effects)))


def _complex_array(pairs: Any) -> Array:
    values = np.array(pairs, float) @ np.array([1, 1j])
    if not np.isfinite(values).all():
        raise InputError("it holds a number that is not finite. Save it again.")
    return values
