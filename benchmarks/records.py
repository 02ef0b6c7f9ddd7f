"""The retention that reading the work cells and fitting the circuits add, and reading's time."""

from common import command, report

from qiskit_qtel import Apparatus, Noise, Source, dicke_code, run_telescope, w_code

DEPOLARISING = Noise(gate_error=0.001)
CASES = [
    *((f"W on {n}, depolarising", w_code(n), DEPOLARISING, 0.3, 0.01) for n in (2, 3, 5)),
    ("Dicke on 4, missed flags", dicke_code(4), Noise(missed_flag=0.02), 0.1, 1e-4),
    (
        "Dicke on 4, conserving",
        dicke_code(4),
        Noise(gate_dephasing=3e-4, gate_flip=3e-6),
        0.1,
        0.01,
    ),
]

for name, code, noise, erasure, photons in CASES:
    for read in (False, True):
        apparatus = Apparatus(noise=noise, source=Source(mean_photons=photons), read_cells=read)
        [kept] = run_telescope(code, erasures=erasure, apparatus=apparatus).stated
        print(
            f"{name}, p = {erasure}, ε = {photons}, {'read' if read else 'unread'}: "
            f"{kept.unfitted:.4f}, fitted {kept.encoded:.4f}; one bare cell {kept.bare:.4f}"
        )

for code in ("w", "brickwork"):
    for fit in ("--fit", "--no-fit"):
        line = f"run --code {code} --mean-photons 0.01 --gate-error 0.001 --missed-flag 0.01 {fit}"
        unread = command(line).seconds
        read = command(f"{line} --read-cells --readout-error 0.01").seconds
        report(f"five noisy cells, {code} {fit}: read over unread ({unread:.1f} s)", read / unread)
