"""Sizes past which a request is refused, before anything large is allocated."""

from qiskit_qtel.core.errors import InputError

MAX_CELLS = 15
"""Largest code whose codewords are held. They are dense vectors of 2**cells amplitudes."""

MAX_SYMMETRIC_CELLS = 500
"""Largest W or Dicke code. It has one branch for each number of erased cells."""

MAX_CHANNEL_CELLS = 13
"""Most retained cells of a recovery that is given as Kraus operators, one for each state."""

MAX_LISTED_CELLS = 11
"""Largest code whose erasure patterns are all listed."""

MAX_MATRIX_QUBITS = 12
"""Widest gate that is held as its matrix, because it has no exact definition."""

MAX_FILE_GATES = 200_000
"""Most instructions in a circuit file, with its own gates and its loops written out."""

MAX_FILE_BITS = 10_000
"""Most qubits, and most classical bits, in a circuit file."""

MAX_SAMPLED_PATTERNS = 4096
"""Most erasure patterns that are sampled for one node."""

MAX_AER_CELLS = 7
"""Largest node in Aer, which holds a density matrix of up to cells + 2 qubits per branch."""

MAX_DENSE_BRANCH_CELLS = 8
"""Largest node with missed flags or read cells, for which each branch is a dense map."""

MAX_RECORDS = 2**20
"""Most records of a composed instrument."""

MAX_ROUNDS = 10_000
"""Most checks of one wait."""

MAX_STEPS_IN_ROUNDS = 195_000
"""Most instructions in the rounds of a dynamic circuit. A file has room for these and the rest."""

MAX_SDP_CELLS = 7
"""Largest code for the reference SDP, whose Choi matrix has side 2**(cells + 1)."""

MAX_FISHER_CELLS = 7
"""Largest code for the fisher recovery, whose every step visits all pairs of branches."""

MAX_COMPILED_CELLS = 7
"""Largest node that is compiled into gates."""

MAX_BALANCED_CELLS = 9
"""Largest balanced code that is searched for."""

MAX_AUTO_COMPILED_CELLS = 5
"""Largest node that is compiled when nothing in the request needs gates."""

MAX_OBSERVED_CELLS = 8
"""Largest nodes for which the probability of every two-node outcome is held, at four phases."""

MAX_OBSERVED_READ_CELLS = 6
"""Largest nodes whose record says which work cells were excited."""

MAX_RECORD_PAIRS = 2**26
"""Largest product of both nodes' records and the phases, in a drawn or an analysed record."""

MAX_HARDWARE_CIRCUITS = 5000
"""Most circuits of one emulated telescope."""

MAX_DRAWN_ROWS = 6_000_000
"""Most rows of a drawn record with fields besides the flags."""

MAX_BLOCK_CELLS = 10
"""Largest block of time bins."""

MAX_BLOCK_BINS = 128
"""Most time bins in a block. Every pattern holds a matrix of bins x bins coherences."""

MAX_LOADED_BINS = 4096
"""Most time bins of an address block."""

MAX_BLOCK_SIDE = 1024
"""Most rows or columns of an address block, and most bins of a unary block."""

MAX_LOADING_GATES = 300_000
"""Most gates with which all the bins of a block are loaded, routing included."""

MAX_PLATFORM_CELLS = 1_000_000
"""The cells at each node of a platform."""

MAX_DEPTH = 1000
"""Deepest brickwork encoder."""

MAX_ROWS = 3_000_000
"""Most rows in a table of counts, blank ones included."""

MAX_WORKBOOK_BYTES = 2**26
"""Largest xlsx workbook, unpacked. That is about 250,000 rows of counts."""

MAX_COUPLING_CHARACTERS = 2_000_000
"""Longest coupling-map file, which may be a backend's whole configuration."""

MAX_SWEEP_VALUES = 10_000
"""Most erasure probabilities, work points or coupled pairs in one call."""

MAX_PHASES = 2**18
"""Most reference phases of a receiver. A record brings one for each distinct phase in it."""

MAX_FISHER_TERMS = 2**23
"""Largest product of erasure probabilities, work points and phases in one Fisher analysis."""

MAX_HELD_OUTCOME_TABLES = 2**19
"""Largest product of one node's branches and the phases, for channels without a closed form."""


def check_size(cells: int, limit: int, task: str, remedy: str) -> None:
    """Refuse ``task`` for a node of more than ``limit`` cells."""
    if cells > limit:
        raise InputError(f"{cells} cells are too many for {task}: the limit is {limit}. {remedy}")
