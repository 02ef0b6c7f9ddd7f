"""What a search leaves behind when it is stopped."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from qiskit_qtel.codes.code import Code


class SearchInterrupted(KeyboardInterrupt):
    """Ctrl-C during a search. ``best`` is the best :class:`Code` found until then."""

    def __init__(self, best: Code) -> None:
        super().__init__()
        self.best = best


@contextmanager
def best_so_far(best: Callable[[], Code]) -> Iterator[None]:
    """Turn Ctrl-C within the block into :class:`SearchInterrupted`."""
    try:
        yield
    except KeyboardInterrupt:
        raise SearchInterrupted(best()) from None
