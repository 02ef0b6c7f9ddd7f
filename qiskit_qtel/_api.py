"""Where each public name is defined."""

from qiskit_qtel.blocks.block import (
    BinBlock as BinBlock,
    address_block as address_block,
    unary_block as unary_block,
)
from qiskit_qtel.blocks.herald_circuit import herald_circuit as herald_circuit
from qiskit_qtel.blocks.herald_instrument import herald_instrument as herald_instrument
from qiskit_qtel.blocks.herald_results import (
    herald_record as herald_record,
    heralded_bins as heralded_bins,
)
from qiskit_qtel.blocks.results import CircuitThroughput as CircuitThroughput
from qiskit_qtel.blocks.throughput import circuit_throughput as circuit_throughput
from qiskit_qtel.blocks.yields import BlockYield as BlockYield
from qiskit_qtel.circuits.code_files import load_code as load_code
from qiskit_qtel.circuits.dynamic import (
    node_circuit as node_circuit,
    telescope_circuit as telescope_circuit,
)
from qiskit_qtel.circuits.formats import load_circuit as load_circuit, save_circuit as save_circuit
from qiskit_qtel.circuits.lowering import lower_for_aer as lower_for_aer
from qiskit_qtel.circuits.node_files import load_node as load_node
from qiskit_qtel.circuits.optics import receiver_circuit as receiver_circuit
from qiskit_qtel.circuits.transpiling import (
    node_pass_manager as node_pass_manager,
    node_target as node_target,
)
from qiskit_qtel.codes.code import Code as Code
from qiskit_qtel.codes.families import (
    bare_code as bare_code,
    brickwork_code as brickwork_code,
    charge_haar_code as charge_haar_code,
    dicke_code as dicke_code,
    hamiltonian_code as hamiltonian_code,
    w_code as w_code,
)
from qiskit_qtel.core.branch_table import BranchTable as BranchTable
from qiskit_qtel.core.errors import (
    InputError as InputError,
    QtelError as QtelError,
    QtelWarning as QtelWarning,
    SolverError as SolverError,
)
from qiskit_qtel.core.history import (
    HistoryInstrument as HistoryInstrument,
    HistoryTable as HistoryTable,
)
from qiskit_qtel.core.instrument import Instrument as Instrument
from qiskit_qtel.design.interruption import SearchInterrupted as SearchInterrupted
from qiskit_qtel.design.results import Design as Design
from qiskit_qtel.design.search import design_code as design_code
from qiskit_qtel.devices.device import Device as Device
from qiskit_qtel.drawing.circuit import draw_circuit as draw_circuit
from qiskit_qtel.emulation.model import (
    EmulationModel as EmulationModel,
    load_emulation as load_emulation,
)
from qiskit_qtel.emulation.node import HardwareNode as HardwareNode, hardware_node as hardware_node
from qiskit_qtel.emulation.telescope import (
    HardwareTelescope as HardwareTelescope,
    hardware_telescope as hardware_telescope,
)
from qiskit_qtel.fisher.direction import branch_retentions as branch_retentions
from qiskit_qtel.fisher.matrices import (
    quantum_fisher_information as quantum_fisher_information,
    worst_direction_ratio as worst_direction_ratio,
)
from qiskit_qtel.fisher.outcomes import detector_probabilities as detector_probabilities
from qiskit_qtel.fisher.receiver import Receiver as Receiver
from qiskit_qtel.fisher.retention import (
    fisher_information as fisher_information,
    retention as retention,
)
from qiskit_qtel.fisher.source import Source as Source
from qiskit_qtel.fisher.stars import (
    binary_visibility as binary_visibility,
    disc_visibility as disc_visibility,
)
from qiskit_qtel.instructions.erasure import Erasure as Erasure
from qiskit_qtel.instructions.gate import NumberConservingGate as NumberConservingGate
from qiskit_qtel.observation.counts_file import (
    load_counts as load_counts,
    save_counts as save_counts,
)
from qiskit_qtel.observation.estimator import (
    Estimate as Estimate,
    estimate_visibility as estimate_visibility,
)
from qiskit_qtel.observation.record import Record as Record
from qiskit_qtel.observation.sampler_results import record_from_results as record_from_results
from qiskit_qtel.observation.sampling import sample_record as sample_record
from qiskit_qtel.planning.advice import Improvement as Improvement
from qiskit_qtel.planning.observing import (
    PlanInterrupted as PlanInterrupted,
    plan_observation as plan_observation,
)
from qiskit_qtel.planning.results import ObservingPlan as ObservingPlan
from qiskit_qtel.planning.star import Star as Star
from qiskit_qtel.planning.strategy import Strategy as Strategy
from qiskit_qtel.platforms.files import load_platform as load_platform
from qiskit_qtel.platforms.inputs import PlatformInput as PlatformInput
from qiskit_qtel.platforms.platform import Platform as Platform
from qiskit_qtel.recovery.fisher_optimal import solve_fisher_recoveries as solve_fisher_recoveries
from qiskit_qtel.recovery.lifetime import lifetime_gain as lifetime_gain
from qiskit_qtel.recovery.recoveries import Recovery as Recovery, RecoverySet as RecoverySet
from qiskit_qtel.recovery.solve import solve_recoveries as solve_recoveries
from qiskit_qtel.simulation.instruments import (
    branch_table as branch_table,
    node_instrument as node_instrument,
)
from qiskit_qtel.simulation.noise import Noise as Noise
from qiskit_qtel.synthesis.balanced import balanced_code as balanced_code
from qiskit_qtel.synthesis.branches import CompiledBranch as CompiledBranch
from qiskit_qtel.synthesis.encoder import (
    CompiledEncoder as CompiledEncoder,
    compile_encoder as compile_encoder,
)
from qiskit_qtel.synthesis.node import CompiledNode as CompiledNode, compile_nodes as compile_nodes
from qiskit_qtel.synthesis.re_encoding import with_re_encoders as with_re_encoders
from qiskit_qtel.timebins.codes import random_block_code as random_block_code
from qiskit_qtel.timebins.results import Throughput as Throughput
from qiskit_qtel.timebins.search import design_block_code as design_block_code
from qiskit_qtel.timebins.throughput import block_throughput as block_throughput
from qiskit_qtel.workflow.apparatus import Apparatus as Apparatus
from qiskit_qtel.workflow.best_rounds import best_rounds as best_rounds
from qiskit_qtel.workflow.best_rounds_results import (
    BestRounds as BestRounds,
    BestRoundsRow as BestRoundsRow,
)
from qiskit_qtel.workflow.break_even import break_even as break_even
from qiskit_qtel.workflow.break_even_results import (
    BreakEven as BreakEven,
    BreakEvenRow as BreakEvenRow,
)
from qiskit_qtel.workflow.envelope import Envelope as Envelope
from qiskit_qtel.workflow.results import RunResult as RunResult
from qiskit_qtel.workflow.rows import Comparison as Comparison, RunRow as RunRow
from qiskit_qtel.workflow.run import run_telescope as run_telescope
