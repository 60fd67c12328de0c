import heapq
import re
from fractions import Fraction
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

from neurocore_model.protocol.huffman import CODE_WORDS, ESCAPE


def text(word):
    return f"{word.bits:0{word.length}b}"


def test_the_code_is_prefix_free_and_complete():
    words = [text(word) for word in [*CODE_WORDS.values(), ESCAPE]]
    assert not any(a.startswith(b) for a, b in permutations(words, 2))
    assert sum(Fraction(1, 2 ** len(word)) for word in words) == 1


def test_the_lengths_are_optimal_for_the_stated_distribution():
    weights = {residual: Fraction(2, 3) ** abs(residual) for residual in range(-15, 16)}
    escape_weight = sum(weights.values()) / 31
    cost = escape_weight * ESCAPE.length
    cost += sum(weight * CODE_WORDS[residual].length for residual, weight in weights.items())

    heap, optimum = sorted([*weights.values(), escape_weight]), 0
    while len(heap) > 1:
        merged = heapq.heappop(heap) + heapq.heappop(heap)
        optimum += merged
        heapq.heappush(heap, merged)
    assert cost == optimum


@pytest.mark.parametrize("family", [stats.norm, stats.laplace])
@pytest.mark.parametrize("entropy_bits", [2.5, 3.0, 3.5, 4.0, 4.5])
def test_the_code_stays_near_the_entropy(family, entropy_bits):
    residuals = np.arange(-200, 201)
    scale = optimize.brentq(
        lambda scale: stats.entropy(family.pdf(residuals / scale), base=2) - entropy_bits, 0.2, 30
    )
    lengths = [CODE_WORDS[r].length if r in CODE_WORDS else 16 for r in residuals]
    assert np.average(lengths, weights=family.pdf(residuals / scale)) < entropy_bits + 0.6


def test_the_specification_gives_the_same_table():
    page = (Path(__file__).parents[3] / "docs/reference/link-format.md").read_text(encoding="utf-8")
    cells = re.findall(r"\| (-?\d+|escape) \| `([01]+)`", page.replace("−", "-"))
    table = {str(residual): text(word) for residual, word in CODE_WORDS.items()}
    assert dict(cells) == {**table, "escape": text(ESCAPE)}
