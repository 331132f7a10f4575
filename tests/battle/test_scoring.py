"""SMAC's rewards and endings, on duels."""

import pytest

from battles import FIRST, STOP, Stage

DUEL = [("marine", 10, 16)], [("marine", 14, 16)]
MOST = 45 + 10 + 200


@pytest.mark.parametrize(
    ("env_args", "won", "lost"),
    [
        ({}, 20, 0),
        ({"reward_scale": False}, MOST, 0),
        ({"reward_scale_rate": 5}, 5, 0),
        ({"reward_scale": False, "reward_win": 7, "reward_death_value": 3, "reward_defeat": -9}, 45 + 3 + 7, -9),
        ({"reward_scale": False, "reward_only_positive": False}, MOST, -0.5 * (45 + 10)),
        ({"reward_scale": False, "reward_only_positive": False, "reward_negative_scale": 2}, MOST, -2 * (45 + 10)),
        ({"reward_sparse": True}, 20 / MOST, -20 / MOST),
    ],
)
def test_the_returns_of_a_win_and_of_a_defeat(env_args, won, lost):
    winner, loser = Stage(*DUEL, **env_args), Stage(*DUEL, alive=True, **env_args)
    assert sum(winner.finish(FIRST)) == pytest.approx(won)
    assert loser.reward + sum(loser.finish(STOP)) == pytest.approx(lost)
    assert winner.info == {"battle_won": True, "dead_allies": 0, "dead_enemies": 1} and winner.terminated
    assert loser.info == {"battle_won": False, "dead_allies": 1, "dead_enemies": 0} and loser.terminated


@pytest.mark.parametrize("continuing", [False, True])
def test_the_limit_is_an_end_unless_episodes_continue(continuing):
    stage = Stage(*DUEL, limit=6, continuing_episode=continuing)
    assert len(stage.finish(STOP)) == 5  # the stage has taken the first
    assert (stage.terminated, stage.truncated, stage.info["battle_won"]) == (not continuing, continuing, False)


def test_a_side_with_only_a_medivac_left_has_lost():
    winner = Stage(DUEL[0], [("marine", 14, 16), ("medivac", 28, 28)])
    winner.finish(FIRST)
    assert winner.info == {"battle_won": True, "dead_allies": 0, "dead_enemies": 1}
    loser = Stage([("marine", 10, 16), ("medivac", 4, 4)], DUEL[1], alive=True)
    loser.finish()
    assert loser.info == {"battle_won": False, "dead_allies": 1, "dead_enemies": 0}


def test_both_sides_wiped_out_is_neither_a_win_nor_a_defeat():
    stage = Stage([("baneling", 10, 16)], [("zergling", 11, 16)], reward_scale=False, reward_defeat=-100)
    assert sum(stage.finish(FIRST)) == 35 + 10
    assert stage.info == {"battle_won": False, "dead_allies": 1, "dead_enemies": 1}
