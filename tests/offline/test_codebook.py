from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from raven_marl import ConfigError, exact_codebook
from raven_marl.offline.codebook import MOST_TYPES, distortion
from raven_marl.offline.table import conditional_table


def group_cost(mass, means):
    pooled = mass.sum(axis=0)
    centroid = (mass * means).sum(axis=0) / np.where(pooled > 0, pooled, 1)
    return (mass * (means - centroid) ** 2).sum()


def random_table(seed, n_types, tied):
    rng = np.random.default_rng(seed)
    mass, means = rng.random((n_types, 3, 2)) * (rng.random((n_types, 3, 2)) < 0.7), rng.normal(size=(n_types, 3, 2))
    return (np.ceil(mass), means.round()) if tied else (mass, means)


@given(st.integers(0, 9999), st.integers(1, 6), st.integers(1, 4), st.booleans())
def test_the_solver_equals_brute_force(seed, n_types, n_symbols, tied):
    mass, means = random_table(seed, n_types, tied)

    def cost(symbols):
        return sum(group_cost(mass[symbols == k], means[symbols == k]) for k in range(n_symbols))

    least = min(cost(np.array([0, *rest])) for rest in product(range(n_symbols), repeat=n_types - 1))
    found = exact_codebook(mass, np.where(mass > 0, means, np.nan), n_symbols)
    assert found.symbols.max() < n_symbols
    assert cost(found.symbols) == pytest.approx(least, abs=1e-9) == found.distortion


@pytest.mark.slow
def test_the_solver_equals_the_enumeration_of_all_partitions_of_twelve_types():
    rng = np.random.default_rng(0)
    mass, means = rng.random((12, 12, 5)), rng.normal(size=(12, 12, 5))
    members = (np.arange(4096)[:, None] >> np.arange(12) & 1).astype(bool)
    costs = np.array([group_cost(mass[own], means[own]) for own in members])
    partitions = [()]
    for bit in 1 << np.arange(12):  # each type joins a group, or opens one
        joined = [(*groups[:k], groups[k] | bit, *groups[k + 1 :]) for groups in partitions for k in range(len(groups))]
        partitions = joined + [(*groups, bit) for groups in partitions if len(groups) < 4]
    totals = costs[np.array([groups for groups in partitions if len(groups) == 4])].sum(axis=1)
    assert len(totals) == 611_501
    assert exact_codebook(mass, means, 4).distortion == pytest.approx(totals.min())


@given(st.integers(0, 9999))
def test_merging_two_types_costs_the_papers_delta(seed):
    mass, means = random_table(seed, 2, False)
    delta = (mass[0] * mass[1] / mass.sum(axis=0).clip(min=1e-300) * (means[0] - means[1]) ** 2).sum()
    assert distortion(mass, means, [0, 0]) - distortion(mass, means, [0, 1]) == pytest.approx(delta)


def test_opposite_gaps_cancel_in_the_margin_and_not_in_the_conditions():
    gaps = np.array([[1.0, -1], [-1, 1]])  # [type, condition]
    means, mass = np.stack([gaps, -gaps], axis=-1), np.full((2, 2, 2), 1 / 4)
    assert distortion(mass, means, [0, 0]) == 2
    assert distortion(mass.sum(axis=1), means.mean(axis=1), [0, 0]) == 0


def test_one_codebook_serves_several_recipients():
    mass, first, second = np.ones((3, 1)), np.array([[0.0], [1], [3]]), np.array([[0.0], [9], [9]])
    assert exact_codebook(mass, first, 2).symbols.tolist() == [0, 0, 1]
    assert exact_codebook(np.hstack([mass, mass]), np.hstack([first, second]), 2).symbols.tolist() == [0, 1, 1]


@pytest.mark.parametrize(
    ("mass", "means", "n_symbols", "said"),
    [
        (np.ones(MOST_TYPES + 1), np.ones(MOST_TYPES + 1), 4, "refused past 20 types"),
        ([1, 1], [1], 2, "one shape"),
        ([1, -1], [1, 1], 2, "negative"),
        ([1, 1], [1, np.nan], 2, "not finite"),
        ([1, 1], [1, 1], 0, "whole number"),
    ],
)
def test_a_table_that_cannot_be_solved_is_refused(mass, means, n_symbols, said):
    with pytest.raises(ConfigError, match=said):
        exact_codebook(mass, means, n_symbols)


def test_the_table_is_eq_5_worked_by_hand():
    targets, legal = np.array([[1.0, -1], [3, -3], [0, 0]]), np.array([[1, 1], [1, 1], [1, 0]], bool)
    table = conditional_table(np.array([0, 0, 0]), np.array([0, 1, 1]), targets, legal, (2, 2), pseudo_count=3)
    # Action 0: N = (½, 1½), S = (½, 1½), so Ȳ = 1. Action 1: N = (½, ½), S = (−½, −1½), Ȳ = −2 and λ = 3 · 1 / 3.
    np.testing.assert_allclose(table.mass[0], np.array([[0.5, 0.5], [1.5, 0.5]]) / 3)
    np.testing.assert_allclose(table.means[0], [[1, -2.5 / 1.5], [1, -3.5 / 1.5]])
    assert not table.mass[1].any() and np.isfinite(table.means).all()
