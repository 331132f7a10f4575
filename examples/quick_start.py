"""Train offline RAVEN on the two-agent ring briefly, and show what its 2-bit messages are worth and mean."""

import sys

import raven_marl
from raven_marl.cli import main
from raven_marl.config import parse_overrides

SETTINGS = {"env_args.map_name": "n1_c2", "t_max": 200_000, "seed": 1}

if __name__ == "__main__":
    run = raven_marl.train("raven_offline_plus", "navigation", SETTINGS | parse_overrides(sys.argv[1:]))
    print("\nEach agent sees only its partner's goal. The mean return, where 0 is the best:")
    conditions = {
        "a symbol every step": {},
        "a symbol every fourth step": {"send_every": 4},
        "no messages": {"messages": False},
    }
    for title, condition in conditions.items():
        played = raven_marl.evaluate(run, **condition)
        print(f"  {title:<28}{played['return_mean']:>8.2f}{played['bits_per_episode']:>6.0f} bits an episode")
    print()
    sys.exit(main(["inspect", str(run)]))
