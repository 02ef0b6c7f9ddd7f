"""The parity checks that find a photon's bin, and not its node.

They are those of Khabiboulline, Borregaard, De Greve and Lukin (arXiv:1809.01659).
"""

from __future__ import annotations

from functools import lru_cache

from qiskit_qtel.blocks.block import BinBlock


def detecting_sets(block: BinBlock) -> list[range]:
    """The columns say whether a photon came, and the rows confirm it. Each must be odd."""
    return [cells for cells in (block.column_cells, block.row_cells) if cells]


def address_sets(block: BinBlock) -> list[list[int]]:
    """The cells of each bit of the address: the column's bits from the lowest, then the row's."""
    return [
        [cell for index, cell in enumerate(cells) if index >> bit & 1]
        for cells in detecting_sets(block)
        for bit in range((len(cells) - 1).bit_length())
    ]


@lru_cache(maxsize=256)
def check_sizes(block: BinBlock) -> list[int]:
    """The cells in each check, in the order in which they are made."""
    return list(map(len, (*detecting_sets(block), *address_sets(block))))


def address_of(block: BinBlock, time_bin: int) -> int:
    """The results of :func:`address_sets` for a photon in this bin, as the bits of one integer."""
    row, column = divmod(time_bin, block.columns)
    column_bits = (block.columns - 1).bit_length()
    return (row << column_bits) | column


def pairs_when_found(block: BinBlock) -> int:
    """The shared pairs of a block that seems to hold a photon: all checks, and one reference."""
    return len(detecting_sets(block)) + len(address_sets(block)) + 1
