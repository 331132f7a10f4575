"""Run folders as another fork leaves them."""

import json
from pathlib import Path


def write_run(folder, values=(0, 1), steps=(0, 1000), key="test_return_mean", state=None, **settings):
    (folder := Path(folder)).mkdir(parents=True)
    config = {"name": "qmix", "env": "sc2", "env_args": {"map_name": "3m"}, "seed": int(folder.name), "t_max": 1000}
    files = {"config": config | settings, "run": {"status": "COMPLETED"} | (state or {})}
    for name, content in (files | {"info": {key: values, f"{key}_T": steps}}).items():
        (folder / f"{name}.json").write_text(json.dumps(content))
