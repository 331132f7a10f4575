import codecs
import subprocess
import sys

import pytest

from raven_marl.config import load_config, parse_overrides
from running import MAIN, words

OWN = "extends: raven_online\n# é\nlr: 5e-4\nt_max: 2e6\nuse_tensorboard: true\nobs_agent_id: false\n"
ALIASES = "label:\n- &a0 [x]\n" + "".join(f"- &a{n + 1} [{10 * f'*a{n},'}]\n" for n in range(9))


@pytest.mark.parametrize(
    ("word", "key", "value"),
    [
        ("lr=5e-4", "lr", 0.0005),
        ("lr=1", "lr", 1.0),
        ("t_max=2e6", "t_max", 2_000_000),
        ("t_max=1_000", "t_max", 1000),
        ("use_cuda=false", "use_cuda", False),
        ("save_model=true", "save_model", True),
        ("name=007", "name", "007"),
        ("seed=010", "seed", 10),
        ("edges=[(0,1)]", "edges", [[0, 1]]),
        ("name=a=b", "name", "a=b"),
    ],
)
def test_a_value_on_the_command_line_means_what_was_meant(word, key, value):
    found = load_config("raven_online", "mpe", parse_overrides([word]))[key]
    assert found == value and type(found) is type(value)


@pytest.mark.parametrize(
    "content",
    [
        OWN.encode(),
        codecs.BOM_UTF8 + OWN.encode(),
        OWN.replace("\n", "\r\n").encode(),
        OWN.encode("utf-16"),
        codecs.BOM_UTF16_BE + OWN.encode("utf-16-be"),
        OWN.replace(": ", ":\t").replace("\n", 20_000 * "\t" + "\n").encode(),
    ],
    ids=["utf-8", "bom", "crlf", "utf-16", "utf-16-be", "tabs"],
)
def test_a_users_file_reads_alike_however_it_was_saved(tmp_path, content):
    (tmp_path / "mine.yaml").write_bytes(content)
    changes = {
        "name": "mine",
        "lr": 0.0005,
        "t_max": 2_000_000,
        "use_tensorboard": True,
        "obs_agent_id": False,
        "seed": 1,
    }
    assert load_config(tmp_path / "mine.yaml", "mpe", {"seed": 1}) == load_config("raven_online", "mpe") | changes


def test_later_layers_win_and_per_task_sections_follow_the_map():
    assert load_config("qmix", "navigation")["t_max"] == 1_200_000
    teachers = [
        load_config("raven_offline", "navigation", {"env_args.map_name": name})["teacher"]
        for name in ("n1_c2", "n1_c3", "n1_c20", "n2_l4")
    ]
    assert teachers == ["joint", "additive", "additive", "single_listener"]
    assert load_config("raven_online_plus", "navigation", {"gamma": 0.5})["gamma"] == 0.5


@pytest.mark.parametrize(
    ("mistake", "said"),
    [
        ("--config=raven_onlin", "Did you mean raven_online?"),
        ("--env-config=navigaton", "Did you mean navigation?"),
        ("--config=absent.yaml", "there is no file"),
        ("env_args.map_name=n1-c2", "Did you mean n1_c2?"),
        ("map_name=n1_c2", "Did you mean env_args.map_name?"),
        ("t_mx=5", "Did you mean t_max?"),
        ("t_max=1.5", "t_max=1.5 is not valid"),
        ("t_max", "Write key=value"),
        ("lr=-1", "lr=-1.0 is not valid: it should be greater than 0"),
        ("lr=fast", "lr='fast' is not valid"),
        ("gamma=nan", "gamma='nan' is not valid"),
        ("use_cuda=maybe", "should be a valid boolean"),
        ("n_symbols=1", "n_symbols=1 is not valid"),
        ("seed=-1", "seed=-1 is not valid"),
        ("mixer=qmx", "Did you mean qmix?"),
        ("mixer=vdn", "Set mixer=raven, or alignment_weight=0"),
        ("mixer=dmaq", "needs learner=dmaq_qatten_learner"),
        ("agent=rnn", "needs agent=raven"),
        ("runner=episode", "Set runner=parallel"),
        ("edges=[[0,5]]", "two different agents from 0 to 1"),
        ("silence_dead=True", "no agent dies"),
        ("buffer_size=1", "Set buffer_size=2 or more"),
        ("buffer_size=1e10 t_max=1e12", "GiB are free. Lower buffer_size"),
        ("evaluate=True", "checkpoint_path names none"),
        ("checkpoint_path=absent", "holds no model"),
        ("imports=absent.py", "cannot be imported"),
        ("--seed=1", "There is no flag --seed=1"),
    ],
)
def test_a_mistake_gets_one_message_and_leaves_no_folder(raven, here, mistake, said):
    message = raven(*words("raven_online"), *mistake.split(), status=2)
    assert said in message and message.startswith("error: ") and message.count("\n") == 1
    assert not list(here.iterdir())


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b"lr: 1\nlr: 2\n", "line 2, is not valid YAML: lr is set twice"),
        (b"env_args:\n\tmap_name: tag\n", "not tabs"),
        (b"lr:0.1\n", "with a space after each colon"),
        (b"t_max:\n", "t_max has no value"),
        (b"gama: 0.9\n", "Did you mean gamma?"),
        (b"name: \xe9\n", "Save the file as UTF-8"),
        (b"extends: mine.yaml\n", "extends itself"),
        (b"label: " + 1000 * b"[" + 1000 * b"]", "more than 32 levels deep"),
        (b"label: &a [*a]", "an alias stands inside itself"),
        (b"label: &a {<<: *a}", "an alias stands inside itself"),
        (ALIASES.encode(), "aliases expand to more than"),
        (b"#" * 2_000_000, "larger than 1,000,000 bytes"),
        (b"extends: [" + 200 * b"qmix," + b"]", "more than 100 files"),
        (b"lr: !!python/name:os.system\n", "not valid YAML"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_file_is_named_with_its_mend(raven, here, content, said):
    (here / "mine.yaml").write_bytes(content)
    message = raven("--config=mine.yaml", "--env-config=mpe", status=2)
    assert said in message and "mine.yaml" in message


@pytest.mark.parametrize(
    "command",
    [
        ["--help"],
        ["train", "--help"],
        ["sweep", "--help"],
        ["report", MAIN.parents[1] / "records", "--no-figures"],
    ],
)
def test_light_commands_never_import_torch(here, command):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", MAIN, *command], capture_output=True, text=True, check=True
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.stdout and "pathlib" in imported and "torch" not in imported
