"""The abbreviations, symbols and terms of the report of ``qtel reproduce``."""

from __future__ import annotations

TERMS = {
    "cell, node": "A cell is one memory qubit. A node is one telescope's n cells.",
    "p, k, position": "Each cell is erased with probability p, and the node is told which were. "
    "Or exactly k cells are erased at each node; a position is one choice of them at both.",
    "visibility, g": "The complex coherence between the two telescopes, which is to be measured. "
    "RR, RI and II are the entries of a Fisher matrix for its real and imaginary parts.",
    "CFI": "Classical Fisher information: what the receiver's clicks tell about g.",
    "QFI": "Quantum Fisher information: the most that any measurement of the state could tell.",
    "SSR, SSR-QFI": "Superselection rule: no node can measure a superposition of different numbers "
    "of photons. The SSR-QFI is the QFI under that rule, with one shared reference photon.",
    "GJC": "The receiver of Gottesman, Jennewein and Croke, in which each node interferes its "
    "light with its half of that reference photon.",
    "retention, R": "The Fisher information that is left, as a share of that of lossless memories, "
    "in the worst direction of g.",
    "heralded, ε": "Heralded light is known to hold a photon in every mode, as in the paper. Faint "
    "light has ε photons per mode.",
    "bare": "Storage in one cell at each node, without a code.",
    "covariant, U(1)": "Conserving the number of excitations, which is also called the charge.",
    "brickwork, L": "An encoder of L layers of random gates between neighbouring cells.",
    "Haar, charge-Haar": "A uniformly random code: among all codes, or among the covariant ones.",
    "Dicke": "The code whose codewords spread their excitations evenly over all cells.",
    "GHZ, [[5,1,3]]": "The repetition code (Greenberger, Horne and Zeilinger), and the five-qubit "
    "code, which corrects any two erasures. Neither is covariant.",
    "OTOC": "Out-of-time-order correlator: how far an encoder spreads the input cell's operator "
    "over the other cells. It is 0 without gates.",
    "tangent leakage": "How much the state of the erased cells changes with g. Its spread is its "
    "standard deviation over positions.",
    "petz, fidelity, tangent": "Three recoveries: Petz's transpose channel, the one of highest "
    "entanglement fidelity, and the paper's, which gives extra weight to the coherence.",
    "η_dec, η_meas, η_ext": "Efficiencies: the SSR-QFI after recovery over that before, the CFI "
    "over the SSR-QFI after recovery, and the CFI over the SSR-QFI before.",
    "oracle": "A receiver that is told the phase of g, and takes the nearest of 16 settings and "
    "the one at right angles. It is a yardstick that no observer could build.",
    "robust design": "The shares of those 16 settings whose worst efficiency over g is highest.",
    "weak commutator": "A measure that is 0 if one measurement can reach the QFI for both parts of "
    "g at once.",
    "q05, q95, CVaR": "The 5th and 95th percentiles over positions, and the conditional value at "
    "risk: the mean over the worst 5% of them.",
    "paired": "A difference taken on the same encoders, before averaging.",
    "branch": "One pattern of erased cells at a node, with its recovery.",
    "exact, compressed, compiled": "A recovery as it is solved, after its weakest Kraus operators "
    "are dropped, and as a circuit.",
    "paper's target, logical target": "What a circuit must reproduce: the whole compressed "
    "recovery, or only its effect on the stored qubit.",
    "δ_J": "The Frobenius distance between the Choi matrices of a circuit and of the compressed "
    "recovery, relative to the norm of the latter.",
    "infidelity, distance": "Two measures of how far a compiled encoder's codewords are from the "
    "code's.",
    "e, r": "The paper's costs. Each recovery gate multiplies the coherence by 1 − 2e, and each "
    "layer takes a share r of a storage cycle.",
    "γ, G": "The rate γ = 1/(1 + r·depth) of encoded cycles over bare ones, and the net gain "
    "G = γ·R − (1 − p)² over one bare cell. G is zero at γ_crit, or at r_crit; an r_crit of 0 "
    "means that there is no gain to lose.",
    "certain gain, certain loss": "The simultaneous 95% interval, which holds for all 360 grid "
    "points at once, lies above or below zero.",
    "1/n throughput": "γ·R/n − (1 − p)²: the gain for each cell, against n bare cells that each "
    "store a mode of their own.",
    "half-diamond error": "Half the diamond-norm distance of a node's channel from a perfect "
    "memory.",
    "decoupling error": "How much the erased cells learn about the stored qubit, as half a trace "
    "norm.",
}
