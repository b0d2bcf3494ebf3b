"""Number the distinct arrangements of labels, so that any chunk of them can be built alone."""

import math
from collections.abc import Sequence

import numpy as np

from bootmagic.base.arrays import Array

ENUMERATION_LIMIT = 10**7
COUNTLESS = 10**18  # stands for any count too large to matter


def count_arrangements(multiplicities: Sequence[int]) -> int:
    sizes = [int(size) for size in multiplicities]
    logarithm = math.lgamma(sum(sizes) + 1) - sum(math.lgamma(size + 1) for size in sizes)
    if logarithm > math.log(COUNTLESS):
        return COUNTLESS
    total, placed = 1, 0
    for size in sizes:
        placed += size
        total *= math.comb(placed, size)
    return total


def count_together(counts: Sequence[int]) -> int:
    total = 1
    for count in counts:
        total = min(total * count, COUNTLESS)
    return total


def split_numbers(numbers: Array, counts: Sequence[int]) -> list[Array]:
    """For a number among `count_together(counts)`, its number within each part."""
    parts = []
    for count in counts:
        numbers, part = np.divmod(numbers, count)
        parts.append(part)
    return parts


def arrangements(numbers: Array, multiplicities: Sequence[int]) -> Array:
    """The arrangements with these numbers, in dictionary order, of labels 0, 1, …"""
    length, every = int(sum(multiplicities)), np.arange(len(numbers))
    left = np.tile(np.array(multiplicities, np.int64)[:, None], len(numbers))
    ways = np.full(len(numbers), count_arrangements(multiplicities))
    labels = np.empty((length, len(numbers)), np.intp)
    for place in range(length):
        blocks = ways * left // (length - place)  # how many go on with each label
        ends = np.cumsum(blocks, axis=0)
        label = labels[place] = np.sum(ends <= numbers, axis=0)
        ways = blocks[label, every]
        numbers = numbers - (ends[label, every] - ways)
        left[label, every] -= 1
    return labels.T


def describe_count(count: int) -> str:
    return "more than 10¹⁸" if count >= COUNTLESS else f"{count:,}"
