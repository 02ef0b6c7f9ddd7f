"""What a search leaves behind when it is stopped."""

from qiskit_qtel.codes.code import Code


class SearchInterrupted(KeyboardInterrupt):
    """Ctrl-C during a search. ``best`` is the best :class:`Code` found until then."""

    def __init__(self, best: Code) -> None:
        super().__init__()
        self.best = best
