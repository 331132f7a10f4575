import torch


class OwnController(torch.nn.Module):
    def __init__(self, scheme, groups, args):
        super().__init__()
        self.agent = torch.nn.Linear(1, 1)

    def init_hidden(self, batch_size):
        pass

    def select_actions(self, batch, t_ep, t_env, bs, test_mode):
        return torch.zeros(len(bs), 3).long()

    def load_state(self, other):
        pass


REGISTRY = {"own_mac": OwnController}
