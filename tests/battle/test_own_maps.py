import numpy as np
import pytest
import yaml

import raven_marl
from battles import generators, random_steps
from raven_marl.envs.battle import Battle
from running import read, train

AMBUSH = """\
limit: 40
allies:
  - {unit: medivac, at: [9, 16]}
  - {unit: marine, count: 4, at: [9, 16]}
enemies: [{unit: zergling, count: 2, at: [20, 16]}]
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_users_map_reads_however_it_was_saved(here, encoding):
    (here / "ambush.yaml").write_bytes(AMBUSH.replace("\n", "\r\n").encode(encoding))
    env = Battle("ambush.yaml")
    assert env.task.n_actions == 6 + 4  # the medivac has more patients than there are enemies
    assert 5 < len(list(random_steps(env, generators(4)))) <= 40
    assert env.kinds_of(0) == ["marine"] * 4 + ["medivac"] + ["zergling"] * 2


def drawn(layout, n_battles=300):
    env = Battle("own.yaml", yaml.safe_load(layout))
    env.reset(generators(n_battles))
    return env


def test_starts_are_drawn_together_apart_or_from_a_shared_place():
    env = drawn("""
        ground: open
        places: {den: [[5, 5], [25, 25]]}
        allies:
          - {unit: marine, count: 2, at: [10, 10, 20, 20]}
          - {unit: medivac, at: den}
          - {unit: zealot, count: 2, at: [10, 10, 20, 20], scattered: True}
        enemies: [{unit: zergling, at: den}]
        march_to: nowhere
    """)
    x, y = env.mustered["x"], env.mustered["y"]
    assert np.hypot(x[:, 0] - x[:, 1], y[:, 0] - y[:, 1]).max() < 0.8 and x[:, 0].std() > 2
    assert np.hypot(x[:, 3] - x[:, 4], y[:, 3] - y[:, 4]).mean() > 4
    assert (x[:, 2] == x[:, 5]).all() and set(x[:, 2]) == {5, 25}


def test_a_drawn_point_off_the_ground_moves_to_the_nearest_place_that_fits():
    env = drawn("""
        allies: [{unit: marine, at: [10, 0, 20, 5]}]
        enemies: [{unit: marine, at: [31, 16, 32, 16]}]
    """)
    assert env.mustered["y"][:, 0] == pytest.approx(7 + 0.375 - 1 / 16)
    assert env.mustered["x"][:, 1] == pytest.approx(30 - 0.375 + 1 / 16)


def test_teams_are_drawn_by_weight_and_their_healers_come_last():
    env = drawn("""
        allies: [{unit: {medivac: 3, zealot: 1}, count: 2, not_only: [medivac], at: [9, 16]}]
        enemies: [{unit: allies, count: 2, at: [23, 16]}]
    """)
    teams = [env.kinds_of(battle) for battle in range(300)]
    assert all(team[0] == "zealot" and sorted(team[:2]) == sorted(team[2:]) for team in teams)
    assert np.mean([team[1] == "medivac" for team in teams]) == pytest.approx(6 / 7, abs=0.06)
    assert env.feature_names[env.task.healer_flag] == "own is medivac"


def test_a_run_outlives_its_map_file(here):
    (here / "ambush.yaml").write_text(AMBUSH)
    run = train(here, "qmix", "battle", "ambush.yaml")
    (here / "ambush.yaml").unlink()
    assert run.parts[-3] == "ambush.yaml" and read(run, "config")["env_args"]["layout"]["limit"] == 40
    assert raven_marl.evaluate(run)["return_mean"] == read(run, "info")["final_return_mean"][-1]
    raven_marl.resume(run, {"t_max": 400})


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("count: 4", "count: 64", "allies are 65 units, and a side can have at most 64"),
        ("count: 4", "count: 1000000000", "at most 64"),
        ("count: 4", "count: 0", "allies entry 2 count is 0"),
        ("count: 4", "cont: 4", "Did you mean count?"),
        ("zergling", "zerglin", "Did you mean zergling?"),
        ("[20, 16]", "[20, 3]", r"the zergling at \[20, 3\] is off the ground"),
        ("[20, 16]", "[.nan, 16]", "finite"),
        (", at: [20, 16]", "", "enemies entry 1 at is missing"),
        ("marine", "medivac", "allies have no weapon"),
        ("limit: 40", "limit: 100000", "10000"),
        ("limit: 40", "ground: stripe", "Did you mean strip?"),
        ("limit: 40", "ground: [{box: [9, 16, 10, 17]}, {box: [19, 15, 22, 18]}]", "no room"),
        ("limit: 40", "march_to: home", "march_to is not valid"),
        ("limit: 40", "ground: [{box: [0, 0, 1, 1]}]", "the ground covers no cell"),
        ("[20, 16]", "[20, 16, 18, 20]", "enemies entry 1 at is not valid"),
        ("[20, 16]", "[20, 16, 40, 20]", "numbers from 0 to 32"),
        ("[20, 16]", "[]", "enemies entry 1 at is not valid"),
        ("[20, 16]", "den", "is at den, which is not among the map's `places`"),
        ("limit: 40", "places: {den: [1, 2, 3]}", "places den entry 1 is .* Give a point"),
        ("limit: 40", "start: {reflect: 1}", "allies entry 1 has an `at`"),
        ("limit: 40", "start: {mirror: 1}", "start is not valid"),
        ("limit: 40", "start: {reflect: 0}", "start gives no start any weight"),
        ("zergling", "{zergling: -1}", "enemies entry 1 unit is not valid"),
        ("zergling", "{zergling: 0}", "gives no unit any weight"),
        ("zergling", "{}", "gives no unit any weight"),
        ("zergling", "{zerglin: 1}", "Did you mean zergling?"),
        ("zergling", "{zergling: 1, baneling: 0.0001}, not_only: [zergling]", "almost always be only"),
        ("zergling, count: 2", "allies, count: 6", "copies 6 of 5 allies"),
        ("medivac", "allies", "allies entry 1 unit=allies is not registered"),
        ("limit: 40", "bits: [marine, zergling]", "bits must name each of"),
        ("limit: 40", "changes: {marine: {healing: 3}}", "a marine does not heal"),
        ("limit: 40", "changes: {marine: {damge: 3}}", "Did you mean damage?"),
        ("limit: 40", "changes: {marine: {range: 0}}", "changes marine range is 0"),
    ],
)
def test_a_mistake_in_a_map_is_named(here, old, new, said):
    (here / "ambush.yaml").write_text(AMBUSH.replace(old, new))
    with pytest.raises(raven_marl.ConfigError, match=said):
        train(here, "qmix", "battle", "ambush.yaml")
    assert not (here / "sacred").exists()
