"""SMAC's battles with no game: SMAC's interface over our own simulation. Its scores are not SMAC scores.

`env` is the task, and `engine` the step that it calls. Each rule has a file: `orders`, `targeting`, `weapons`,
`healing`, `movement`, `scoring`, `spotting` and `observation`. `units`, `maps` and `ground` read the data that they
work on, and `mustering` and `placement` set up each episode.
"""

from .env import Battle
from .reference import reference_scores

__all__ = ["Battle", "reference_scores"]
