"""python src/main.py --config=ALG --env-config=ENV with key=value ...   (or any `raven` command)"""

import importlib.util
import os
import sys
from pathlib import Path

SOURCE = Path(__file__).resolve().parent


def use_the_checkouts_environment() -> None:
    """Hand over to the .venv that run.sh built when this interpreter lacks the dependencies."""
    venv = SOURCE.parent / ".venv"
    ready = all(importlib.util.find_spec(name) for name in ("torch", "sacred", "numba", "pydantic", "tensorboardX"))
    if ready or Path(sys.prefix).resolve() == venv.resolve():
        return
    if not (venv / "bin/python").exists():
        print("error: the dependencies are not installed. Run `bash run.sh setup` first.", file=sys.stderr)
        sys.exit(2)
    os.execv(venv / "bin/python", [str(venv / "bin/python"), *sys.argv])


def load_this_tree_as_the_package() -> None:
    """So that a copy of the checkout runs its own code, whichever copy is installed."""
    sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != SOURCE]
    spec = importlib.util.spec_from_file_location("raven_marl", SOURCE / "__init__.py")
    assert spec and spec.loader
    sys.modules["raven_marl"] = package = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(package)


if __name__ in ("__main__", "__mp_main__"):  # worker processes import this file under the second name
    load_this_tree_as_the_package()
if __name__ == "__main__":
    use_the_checkouts_environment()
    sys.exit(importlib.import_module("raven_marl.cli").main())
