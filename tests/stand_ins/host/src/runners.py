import torch


class Batch(dict):
    batch_size = 2


class Runner:
    def __init__(self, args, logger):
        pass

    def get_env_info(self):
        return {"n_agents": 3, "n_actions": 4, "obs_shape": 5, "state_shape": 6, "episode_limit": 4}

    def run(self, mac):
        """Two episodes in PyMARL's types, of which the first ends after two steps."""
        batch = Batch(obs=torch.randn(2, 5, 3, 5), state=torch.randn(2, 5, 6), reward=torch.randn(2, 5, 1))
        batch["avail_actions"], batch["actions"] = (
            torch.ones(2, 5, 3, 4, dtype=torch.int),
            torch.zeros(2, 5, 3, 1).long(),
        )
        batch["filled"] = torch.tensor([[1, 1, 1, 0, 0], [1, 1, 1, 1, 1]])[..., None]
        batch["terminated"] = torch.tensor([[0, 1, 0, 0, 0], [0, 0, 0, 0, 0]], dtype=torch.uint8)[..., None]
        mac.init_hidden(batch_size=2)
        for t in range(5):
            running = [0, 1] if t < 3 else [1]
            batch["actions"][running, t, :, 0] = mac.select_actions(batch, t_ep=t, t_env=0, bs=running, test_mode=False)
        return batch


REGISTRY = {"episode": Runner, "parallel": Runner}
