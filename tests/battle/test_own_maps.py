import pytest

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
    assert env.kinds == ("marine",) * 4 + ("medivac",) + ("zergling",) * 2
    assert env.task.n_actions == 6 + 4  # the medivac has more patients than there are enemies
    assert 5 < len(list(random_steps(env, generators(4)))) <= 40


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
    ],
)
def test_a_mistake_in_a_map_is_named(here, old, new, said):
    (here / "ambush.yaml").write_text(AMBUSH.replace(old, new))
    with pytest.raises(raven_marl.ConfigError, match=said):
        train(here, "qmix", "battle", "ambush.yaml")
    assert not (here / "sacred").exists()
