from itertools import permutations

import numpy as np
import pytest

from neurocore_model.analog import Tissue
from neurocore_model.host.cancellation import choose_cancellation

GRID = Tissue(columns=4).transfer_ohm(32, 16)


def worst_v(transfer, primary, code, protected, source=0, sink=0, cancelling_code=0):
    currents = np.zeros(transfer.shape[1])
    np.add.at(currents, [*primary, source, sink], [code, -code, cancelling_code, -cancelling_code])
    return np.abs(transfer @ currents)[protected].max()


@pytest.mark.parametrize(
    ("transfer", "protected"),
    [
        (GRID, [26]),
        (GRID, [14, 15, 22, 27]),
        (np.random.default_rng(3).uniform(1, 50, (12, 9)), [5, 10, 11]),
    ],
)
def test_no_other_choice_is_better(transfer, protected):
    case = (transfer, (2, 1), 40, protected)
    chosen = choose_cancellation(*case)
    free = set(range(transfer.shape[1])) - {1, 2, *protected}
    assert {chosen.source, chosen.sink} <= free
    assert 1 <= chosen.code <= 20
    least_v = min(
        worst_v(*case, *pair, code) for pair in permutations(free, 2) for code in range(1, 21)
    )
    assert worst_v(*case, *chosen[:3]) == pytest.approx(least_v)
    assert chosen.predicted_db == pytest.approx(20 * np.log10(worst_v(*case) / least_v))


def test_the_choice_does_at_least_as_well_as_the_published_pair():
    case = (GRID, (2, 1), 200, [26])
    published_v = min(worst_v(*case, 4, 7, code) for code in range(1, 101))
    assert worst_v(*case, *choose_cancellation(*case)[:3]) <= published_v


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"transfer_ohm": GRID[0]}, "matrix"),
        ({"transfer_ohm": GRID * np.nan}, "finite"),
        ({"primary": (2, 2)}, "two different"),
        ({"primary": (2, 16)}, "two different"),
        ({"protected": []}, "one or more"),
        ({"protected": [-1]}, "one or more"),
        ({"protected": [2]}, "stimulates"),
        ({"protected": range(3, 16)}, "two free"),
        ({"primary": (0, 2), "protected": [25]}, "no artifact"),
        ({"primary_code": 0}, "whole number"),
        ({"primary_code": 1}, "less than one step"),
        ({"largest_share": float("nan")}, "largest_share"),
        ({"transfer_ohm": [[1, 2, 1, 1]] * 32}, "no dipole"),
    ],
)
def test_bad_input_is_refused(changes, reason):
    good = {"transfer_ohm": GRID, "primary": (2, 1), "primary_code": 200, "protected": [26]}
    with pytest.raises(ValueError, match=reason):
        choose_cancellation(**good | changes)
