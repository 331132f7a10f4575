import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from raven_marl.analysis import statistics
from raven_marl.analysis.published import published
from raven_marl.analysis.runs import Curve

# The paper's 14-method table: each method's min–max score and mean rank.
PAPERS = {
    "raven_online": (0.98, 1.75),
    "qmix": (0.74, 7.3),
    "qmix_large": (0.70, 8.6),
    "qplex": (0.80, 5.0),
    "ow_qmix": (0.69, 8.6),
    "cw_qmix": (0.69, 9.9),
    "rode": (0.66, 9.9),
}
PAPERS |= {
    "roco": (0.54, 9.9),
    "soft_qmix": (0.32, 11.9),
    "qmix_att": (0.68, 7.5),
    "teamcomm": (0.84, 5.6),
    "tgcnet": (0.80, 5.9),
    "cacom": (0.67, 8.1),
    "expocomm_one_peer": (0.87, 4.0),
}


def test_the_papers_scores_and_ranks_follow_from_its_figures():
    tasks = ("3m", "8m", "MMM", "MMM2", "3s5z", "spread", "tag", "crypto")
    by_task = [
        statistics.scores_and_ranks({method: published()[method, task].mean for method in PAPERS}) for task in tasks
    ]
    for method, (score, rank) in PAPERS.items():
        found = np.mean([task[method] for task in by_task], axis=0)
        assert found[0] == pytest.approx(score, abs=0.0051) and found[1] == pytest.approx(rank, abs=0.051)


def test_intervals_are_students_and_one_seed_gets_none():
    assert statistics.mean_interval([1, 2, 3, 4, 5]) == pytest.approx(
        (3, 3 - 2.7764 * 0.5**0.5, 3 + 2.7764 * 0.5**0.5), abs=1e-3
    )
    assert statistics.mean_interval([7]) == statistics.interquartile_mean([7]) == (7, None, None)
    assert statistics.deviation([7]) is None and statistics.deviation([1, 3]) == pytest.approx(2**0.5)


def test_the_interquartile_mean_ignores_the_outer_quarters():
    middle, low, high = statistics.interquartile_mean([-100, 1, 2, 3, 4, 5, 6, 900])
    assert middle == 3.5 and low < middle < high


def test_seeds_pair_when_they_are_the_same():
    # Student's sleep data, whose two tests are textbook figures.
    first = dict(enumerate([1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4]))
    second = dict(enumerate([0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0]))
    paired = statistics.compare(first, dict(reversed(second.items())))
    assert paired.difference == pytest.approx((1.58, 0.7001, 2.4599), abs=1e-3) and paired[1:5] == (
        pytest.approx(0.002833, rel=1e-3),
        True,
        9,
        0,
    )
    unpaired = statistics.compare(first, {seed + 1: value for seed, value in second.items()})
    assert unpaired[1:5] == (pytest.approx(0.07939, rel=1e-3), False, None, None)
    assert statistics.compare({1: 1.0, 2: 1.0}, {1: 1.0, 2: 1.0}).p is None  # differences that do not vary
    assert statistics.compare({1: 2.0}, {1: 1.0}).p is None


@given(st.lists(st.integers(0, 199).map(lambda n: n / 997), min_size=1, max_size=8))
def test_holm_rejects_what_the_stepwise_procedure_rejects(p_values):
    ordered = sorted(p_values)
    passed = next((place for place, p in enumerate(ordered) if p * (len(ordered) - place) > 0.05), len(ordered))
    assert (
        sorted(p for p, adjusted in zip(p_values, statistics.holm(p_values), strict=True) if adjusted <= 0.05)
        == ordered[:passed]
    )


def test_curves_are_averaged_over_time_and_read_at_a_budget():
    curve = Curve(np.array([0.0, 1000, 2008, 4000]), np.array([0.0, 1, 1, 0]))
    assert statistics.time_average(curve, 2000) == 0.75
    assert [statistics.value_at(curve, step) for step in (999, 500, 3900, -1)] == [1, 0, 1, None]
    assert statistics.steps_to([curve, curve._replace(values=np.array([0, 0.4, 0.8, 1]))], 0.8) == 2008
    assert statistics.steps_to([curve], 2) is None


def test_a_diagnostic_agrees_when_lower_means_better():
    assert statistics.agreement([1, 2, 3, 4], [9, 7, 5, 3]) == pytest.approx((1, 1))
    assert statistics.agreement([1, 2, 3, 4], [9, 7, 3, 5]) == pytest.approx((5 / 6, 0.8))
