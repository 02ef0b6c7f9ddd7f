"""The balanced code of each size on a line: its encoder, its lifetime gain, and the search time."""

from functools import partial
from itertools import combinations

from common import timed

from qiskit_qtel import balanced_code, compile_encoder, solve_recoveries


def main():
    print("cells  charge  gates  depth  λ, one erasure    gain  mean λ², two erasures  seconds")
    for cells in range(4, 10):
        seconds, code = timed(partial(balanced_code, cells))
        encoder = compile_encoder(code)
        [single] = solve_recoveries([code], branches=combinations(range(cells), 1))
        pairs = combinations(range(cells), 2)
        [double] = solve_recoveries([code], recovery="dark-free", branches=pairs)
        gain = 1 / (1 - single.coherence**2).sum()
        print(
            f"{cells:5}  {code.charge:6}  {encoder.gates:5}  {encoder.depth:5}  "
            f"{single.coherence.min():14.6f}  {gain:6.3f}  {(double.coherence**2).mean():21.3f}  "
            f"{seconds:7.1f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
