"""The compact letter display: two groups share a letter exactly when they do not differ."""

from collections.abc import Iterator
from string import ascii_letters

import numpy as np

from pandas_anova.stats.numerics.arrays import Array


def letters(means: Array, differ: Array) -> list[str]:
    """Each group's letters, from the symmetric matrix of which groups differ.

    "a" goes to the lowest mean. Past 52 letters they are numbered (a1, b1) and set apart by spaces.
    """
    order = means.argsort(kind="stable")
    cliques = _cover(~differ[np.ix_(order, order)])
    held: list[list[str]] = [[] for _ in order]
    for number, clique in enumerate(cliques):
        lap, place = divmod(number, len(ascii_letters))
        for member in _members(clique):
            held[order[member]].append(ascii_letters[place] + (str(lap) if lap else ""))
    return [(" " if len(cliques) > len(ascii_letters) else "").join(each) for each in held]


def _cover(alike: Array) -> list[int]:
    """Sets of mutually alike groups, as bit masks, that between them hold every alike pair."""
    neighbours = [int.from_bytes(row, "little") for row in np.packbits(alike, 1, "little")]
    # For each group, the alike ones with which it shares no letter yet. It is alike to itself, so
    # a group that differs from all others gets a letter too.
    unshared = list(neighbours)
    cliques = []
    for group in range(len(neighbours)):
        while unshared[group]:
            clique, candidates = 1 << group, neighbours[group] & ~(1 << group)
            while candidates:  # grow until no group fits, taking first those that need a letter
                member = next(_members(candidates & unshared[group] or candidates))
                clique |= 1 << member
                candidates &= neighbours[member] & ~clique
            for member in _members(clique):
                unshared[member] &= ~clique
            cliques.append(clique)
    return sorted(cliques, key=lambda clique: list(_members(clique)))


def _members(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest
