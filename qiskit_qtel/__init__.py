"""Erasure-protected quantum memories for telescopes, on Qiskit.

Further public names are in :mod:`qiskit_qtel.theory`, :mod:`qiskit_qtel.studies` and
:mod:`qiskit_qtel.plots`. All other modules are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.2.0"

__all__ = [
    "Apparatus",
    "BestRounds",
    "BestRoundsRow",
    "BinBlock",
    "BlockYield",
    "BranchTable",
    "BreakEven",
    "BreakEvenRow",
    "CircuitThroughput",
    "Code",
    "Comparison",
    "CompiledBranch",
    "CompiledEncoder",
    "CompiledNode",
    "Design",
    "Device",
    "EmulationModel",
    "Envelope",
    "Erasure",
    "Estimate",
    "HardwareNode",
    "HardwareTelescope",
    "HistoryInstrument",
    "HistoryTable",
    "Improvement",
    "InputError",
    "Instrument",
    "Noise",
    "NumberConservingGate",
    "ObservingPlan",
    "PlanInterrupted",
    "Platform",
    "PlatformInput",
    "QtelError",
    "QtelWarning",
    "Receiver",
    "Record",
    "Recovery",
    "RecoverySet",
    "RunResult",
    "RunRow",
    "SearchInterrupted",
    "SolverError",
    "Source",
    "Star",
    "Strategy",
    "Throughput",
    "address_block",
    "balanced_code",
    "bare_code",
    "best_rounds",
    "binary_visibility",
    "block_throughput",
    "branch_retentions",
    "branch_table",
    "break_even",
    "brickwork_code",
    "charge_haar_code",
    "circuit_throughput",
    "compile_encoder",
    "compile_nodes",
    "design_block_code",
    "design_code",
    "detector_probabilities",
    "dicke_code",
    "disc_visibility",
    "draw_circuit",
    "estimate_visibility",
    "fisher_information",
    "hamiltonian_code",
    "hardware_node",
    "hardware_telescope",
    "herald_circuit",
    "herald_instrument",
    "herald_record",
    "heralded_bins",
    "lifetime_gain",
    "load_circuit",
    "load_code",
    "load_counts",
    "load_emulation",
    "load_node",
    "load_platform",
    "lower_for_aer",
    "node_circuit",
    "node_instrument",
    "node_pass_manager",
    "node_target",
    "plan_observation",
    "quantum_fisher_information",
    "random_block_code",
    "receiver_circuit",
    "record_from_results",
    "retention",
    "run_telescope",
    "sample_record",
    "save_circuit",
    "save_counts",
    "solve_fisher_recoveries",
    "solve_recoveries",
    "telescope_circuit",
    "unary_block",
    "w_code",
    "with_re_encoders",
    "worst_direction_ratio",
]

if TYPE_CHECKING:
    from qiskit_qtel._api import *  # noqa: F403
else:
    # Names load on first use, so that ``qtel --help`` does not wait for Qiskit, and so that the
    # command can size BLAS's thread pool before NumPy starts it.
    def __getattr__(name):
        if name in ("plots", "studies", "theory"):
            return import_module(f"{__name__}.{name}")
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}._api"), name)

    def __dir__():
        return [*__all__, "plots", "studies", "theory"]
