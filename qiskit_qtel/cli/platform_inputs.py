"""``--platform`` for the commands other than ``plan``. A typed option overrides the file."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from qiskit.transpiler import CouplingMap

from qiskit_qtel.cli.family_names import names_a_family
from qiskit_qtel.cli.inputs import Options, given, named_coupling, warn_unused
from qiskit_qtel.cli.messages import say
from qiskit_qtel.core.errors import QtelWarning
from qiskit_qtel.core.limits import MAX_BLOCK_SIDE
from qiskit_qtel.core.quantities import length_or_time, quantity_text
from qiskit_qtel.platforms.files import load_platform
from qiskit_qtel.platforms.hardware import (
    NOISE_KEYS,
    block_device,
    captured_light,
    erasure_within,
    receiver_of,
    shape_of,
)
from qiskit_qtel.platforms.keys import NODES, T1, T2
from qiskit_qtel.platforms.nodes import with_devices
from qiskit_qtel.platforms.platform import (
    Platform,
    figures_of,
    platform_from_settings,
    platform_notes,
    platform_settings,
    worse_figures,
)
from qiskit_qtel.workflow.apparatus import Apparatus, apparatus_from_settings

_RECEIVER_OPTIONS = (
    "mixing",
    "reference_efficiency",
    "reference_purity",
    "detector_efficiency",
    "dark_count",
)
_ERASURE_TIME = "memory.erasure_time"


def with_platform(options: Options) -> dict[str, Any]:
    """The options, with the platform's figure for each that was not typed."""
    if options["platform"] is None:
        warn_unused("hold", "an apparatus without --platform")
        return dict(options)
    platform = load_platform(options["platform"])
    for note in platform_notes(platform):
        say(note)
    if given("readout_error"):
        own = {f"{node}.readout.error": None for node in NODES}
        platform = platform.updated(own | {"readout.error": options["readout_error"]})
    _warn_if_the_nodes_differ(platform)
    cells = options["cells"] if given("cells") else min(options["cells"], platform.cells)
    code = options.get("code")
    has_own_size = bool(code) and not names_a_family(str(code))
    worse = worse_figures(platform)
    light = captured_light(platform, None)
    receiver = receiver_of(platform)
    figures = {
        "cells": cells,
        "coupling": shape_of(platform, None if has_own_size else cells),
        **{name: worse[key] for name, key in NOISE_KEYS.items()},
        **{name: getattr(receiver, name) for name in _RECEIVER_OPTIONS},
        "capture_efficiency": light.capture_efficiency,
    }
    untyped = {name: value for name, value in figures.items() if not given(name)}
    fixed = {"platform": platform, "fraction_at_a": light.fraction_at_a, "readout_error": 0.0}
    return {**options, **untyped, **fixed, **_hold_and_erasure(platform, options)}


def on_the_platform(apparatus: Apparatus, options: Options, cells: Sequence[int]) -> Apparatus:
    """``apparatus`` with any platform's devices, for codes of these sizes."""
    if (platform := options["platform"]) is None:
        return apparatus
    checking = apparatus.rounds * worse_figures(platform)["check.duration"]
    if options["hold"] > 0 and checking > options["hold"]:
        warnings.warn(
            f"the platform's checks take {quantity_text(checking, 's')} in all, but the hold is "
            f"only {quantity_text(options['hold'], 's')}. Their time is not counted, which "
            "flatters: use fewer rounds, or a longer hold.",
            QtelWarning,
            stacklevel=2,
        )
    coupling = named_coupling(options["coupling"])
    return with_devices(apparatus, platform, cells, coupling, options["hold"])


def for_blocks(options: Options) -> dict[str, Any]:
    """The options of a block with circuits, and a ``device`` whose cells stand for all of its."""
    if (platform := options["platform"]) is None:
        return {**options, "device": None, "hold": 0.0}
    say("The erasure probability covers only the hold. qtel plan counts the whole cycle.")
    worse = worse_figures(platform)
    filled = {"cells": min(platform.cells, MAX_BLOCK_SIDE), "coupling": shape_of(platform)}
    filled |= {"capture_efficiency": worse["capture.efficiency"]}
    if options["herald"]:
        filled |= {"pair_fidelity": worse["reference.fidelity"]}
    readout_error = worse["readout.error"] if options["herald"] else 0.0
    fixed = {"readout_error": readout_error, "fraction_at_a": 0.5}
    device = block_device(platform.name, worse)
    untyped = {name: value for name, value in filled.items() if not given(name)}
    return {**options, **untyped, **fixed, "device": device}


def for_a_code(options: Options) -> dict[str, Any]:
    """The options without the platform's errors of circuits, which a code for many bins lacks."""
    if options["platform"] is None:
        return dict(options)
    warnings.warn(
        "a code for many bins has no circuits, so of the platform's memory it gets only the "
        "erasures and the flags, which flatters. Add --rows and --columns, or use qtel plan.",
        QtelWarning,
        stacklevel=2,
    )
    unused = [x for x in NOISE_KEYS if not x.endswith("_flag") and not given(x)]
    return {**options, **dict.fromkeys(unused, 0.0)}


def platform_entries(options: Options) -> dict[str, Any]:
    """What a saved result's settings need, so that its devices can be built again."""
    if not (platform := options.get("platform")):
        return {}
    if not isinstance(platform, Platform):  # the options are themselves saved settings
        return {name: options[name] for name in ("platform", "coupling")}
    coupling = named_coupling(options["coupling"])
    pairs = list(coupling.get_edges()) if isinstance(coupling, CouplingMap) else coupling
    return {"platform": platform_settings(platform), "coupling": pairs}


def saved_apparatus(settings: Mapping[str, Any]) -> Apparatus:
    """The apparatus of a saved result, with the devices of its platform."""
    if not settings.get("platform"):
        return apparatus_from_settings(settings)
    plain = apparatus_from_settings({**settings, "device": None, "storage_time": 0.0})
    platform = platform_from_settings(settings["platform"])
    sizes = [code["cells"] for code in settings["codes"]]
    return with_devices(plain, platform, sizes, plain.coupling, settings["storage_time"])


def _warn_if_the_nodes_differ(platform: Platform) -> None:
    at_a, at_b = figures_of(platform)
    differing = [key for key in (_ERASURE_TIME, *NOISE_KEYS.values()) if at_a[key] != at_b[key]]
    if differing:
        warnings.warn(
            f"the nodes differ in {', '.join(differing)}. Only qtel plan tells those apart: here "
            "both get the worse value.",
            QtelWarning,
            stacklevel=3,
        )


def _hold_and_erasure(platform: Platform, options: Options) -> dict[str, Any]:
    """The hold gives the erasure probability, or else a single one of those gives the hold."""
    worse = worse_figures(platform)
    erasures = options["erasure"]
    lifetime = worse[_ERASURE_TIME]
    if options["hold"] is not None:
        hold = length_or_time(options["hold"], "s", "the hold")
        is_typed = given("erasure") or options.get("cell_erasures")
        return {"hold": hold, "erasure": erasures if is_typed else [erasure_within(worse, hold)]}
    is_one = len(erasures) == 1 and not options.get("cell_erasures")
    if is_one and lifetime < math.inf and 0 <= erasures[0] < 1:
        return {"hold": -lifetime * math.log1p(-erasures[0])}
    if min(worse[x] for x in (T1, T2, "memory.flip_time")) < math.inf:
        warnings.warn(
            "no --hold is given, so the platform's cells do not dephase, decay or flip during the "
            "wait, which flatters. Give --hold.",
            QtelWarning,
            stacklevel=2,
        )
    return {"hold": 0.0}
