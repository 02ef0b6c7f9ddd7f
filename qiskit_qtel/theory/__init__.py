"""The paper's theory and diagnostics, as functions that work on any code.

Quantum Fisher information (QFI) is about (Re g, Im g), for one heralded photon shared evenly.
``superselection`` says which measurements are allowed. ``"reference"`` is the paper's SSR-QFI:
each node conserves its photon number, with the help of one shared reference photon. ``"local"``
has no such help, and leaves nothing. ``"none"`` allows any measurement.
"""

from qiskit_qtel.fisher.ceiling import retention_ceiling
from qiskit_qtel.theory.bounds import (
    causal_depth_bound,
    exact_code_retention,
    haar_decoupling_bound,
    singleton_bound,
)
from qiskit_qtel.theory.continuity import (
    Stability,
    half_diamond_errors,
    stability,
    stability_constant,
)
from qiskit_qtel.theory.joint import joint_recovery_information
from qiskit_qtel.theory.phases import oracle_receiver, robust_receiver
from qiskit_qtel.theory.quantum import (
    erased_information,
    recovered_information,
    source_information,
    twirl,
    weak_commutator,
)
from qiskit_qtel.theory.scrambling import (
    covariance_obstruction,
    decoupling_error,
    density_otoc,
    knill_laflamme_residual,
    tangent_leakage,
)
from qiskit_qtel.theory.unrestricted import (
    five_qubit_code,
    ghz_code,
    haar_code,
    unrestricted_brickwork_code,
)

__all__ = [
    "Stability",
    "causal_depth_bound",
    "covariance_obstruction",
    "decoupling_error",
    "density_otoc",
    "erased_information",
    "exact_code_retention",
    "five_qubit_code",
    "ghz_code",
    "haar_code",
    "haar_decoupling_bound",
    "half_diamond_errors",
    "joint_recovery_information",
    "knill_laflamme_residual",
    "oracle_receiver",
    "recovered_information",
    "retention_ceiling",
    "robust_receiver",
    "singleton_bound",
    "source_information",
    "stability",
    "stability_constant",
    "tangent_leakage",
    "twirl",
    "unrestricted_brickwork_code",
    "weak_commutator",
]
