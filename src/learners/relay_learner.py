from types import SimpleNamespace
import torch
from torch import Tensor, nn
from ..components.action_selectors import greedy
from ..components.running_moments import RunningMoments
from ..modules.agents.relay_agent import RelayAgent
from ..modules.layers.mlp import MLP, Linear
from ..modules.layers.codec import straight_through_one_hot
from .code_losses import balance_loss
from .q_learner import QLearner
from .td import chosen, lambda_returns, td_loss


class Seer(nn.Module):
    def __init__(self, n_in, args):
        super().__init__()
        H = args.rnn_hidden_dim
        self.own, self.told, self.state = Linear(n_in, H), Linear(args.obs_shape, H), Linear(args.state_shape, H)
        self.out = MLP(3 * H, H, args.n_actions)
        self.a = args
    def forward(self, inputs, states, steps, channel, hidden):
        adj = channel.adjacency().T.float()
        adj = adj / adj.sum(1, keepdim=True).clamp(min=1)
        own = self.own.rectified(inputs) if not self.a.x_seer_h else hidden
        told = adj @ self.told.rectified(steps.obs)
        st = self.state.rectified(states)[:, None].expand_as(own) * self.a.x_seer_state
        return self.out(torch.cat([own, told, st], -1))


class Predictor(nn.Module):
    def __init__(self, args, S):
        super().__init__()
        P = min(S, 64)
        self.register_buffer("proj", torch.eye(S) if S <= 64 else torch.randn(S, P) / S**0.5)
        self.w = nn.Parameter(torch.randn(args.n_agents, args.rnn_hidden_dim, P) * 0.05)
        self.b = nn.Parameter(torch.zeros(args.n_agents, 1, P))
    def forward(self, hidden, state):
        return (torch.baddbmm(self.b, hidden.transpose(0, 1), self.w) - state @ self.proj).square().mean()


class RelayLearner(QLearner):
    def __init__(self, mac, scheme, logger, args):
        self.a = args = SimpleNamespace(**vars(args) | {"gamma": max(args.gamma, 1 - 2.5 / args.episode_limit)})
        self.S = args.state_shape
        self.talks = isinstance(mac.agent, RelayAgent)
        super().__init__(mac, scheme, logger, args)
        self.networks["sm"] = RunningMoments(self.S)

    def build_networks(self, args):
        H = args.rnn_hidden_dim
        return super().build_networks(args) | {"seer": Seer(self.mac.input_shape, args), "pred": Predictor(args, self.S), "gap": MLP(H, H, args.n_actions)}

    def unroll(self, networks, inputs, steps):
        if self.talks and networks is self.live:
            return networks.agent.unroll(inputs, steps, self.mac.channel, networks.agent.draw_noise(inputs))
        return super().unroll(networks, inputs, steps)

    def rewards(self, steps):
        r, g = super().rewards(steps), self.settings.gamma
        left = self.settings.episode_limit - 1 - steps.time
        return r + steps.terminated * self.scaled(r.new_zeros(1)) * g * (1 - g**left) / (1 - g)

    def replay(self, steps, t_env):
        return super().replay(steps, t_env)

    def loss(self, rp):
        loss, terms = super().loss(rp)
        a, steps, h, ch = self.a, rp.steps, rp.live.hidden, self.mac.channel
        done = rp.t_env / a.t_max
        wp = a.x_pred * max(a.x_pred_end, 1 - done / a.x_pred_share)
        if wp:
            s = steps.state
            if not a.standardise_inputs:
                self.networks["sm"].update(s); s = self.networks["sm"].standardise(s).clamp(-10, 10)
            live = (s.amax(0) > s.amin(0)).float().mean().clamp(min=1e-3)
            terms["loss_pred"] = self.live.pred(h, s) / live
            loss = loss + wp * terms["loss_pred"]
        if a.x_gap:
            q = self.live.seer(rp.inputs, rp.states, steps, ch, h)
            with torch.no_grad():
                tq = self.target.seer(rp.inputs, rp.states, steps, ch, rp.target.hidden)
                v = chosen(tq, greedy(q, steps.avail_actions)).sum(-1)
                g = self.settings.gamma
                left = self.settings.episode_limit - 1 - steps.time
                r = self.scaled(steps.reward) + steps.terminated * self.scaled(v.new_zeros(1)) * g * (1 - g**left) / (1 - g)
                y = lambda_returns(r, v, steps, g, self.settings.td_lambda) if not a.x_same else rp.targets
            terms["loss_seer"] = td_loss(chosen(q, steps.actions).sum(-1), y, steps)
            m = steps.avail_actions.float()
            centre = lambda x: (x - (x * m).sum(-1, keepdim=True) / m.sum(-1, keepdim=True)) * m
            gaps = centre(q.detach()); scale = gaps.square().mean() + 1e-8
            if a.x_gap_head:
                terms["loss_gap"] = (centre(self.live.gap(h)) - gaps / scale.sqrt()).square().mean()
            else:
                terms["loss_gap"] = (centre(rp.live.utilities) - gaps).square().mean() / scale
            loss = loss + terms["loss_seer"] + a.x_gap * terms["loss_gap"]
        wb = a.balance_weight * max(0, 1 - done / a.x_bal_share)
        if self.talks and wb:
            lp = self.live.agent.encoder(h.detach() if a.x_bal_detach else h).log_softmax(-1); p = lp.exp()
            if a.x_pair:
                prev = torch.where((steps.time > 0)[:, None, None], p.detach()[steps.previous], 1 / p.shape[-1])
                p = (prev[..., None] * p[..., None, :]).flatten(2)
            sizes = torch.tensor(steps.sizes).float()
            use = p.new_zeros(len(sizes), *p.shape[1:]).index_add(0, steps.time, p) / sizes[:, None, None]
            kl = (use * (use * p.shape[-1] + 1e-6).log()).sum(-1)
            speaks = ch.adjacency().any(dim=1)
            terms["loss_balance"] = (sizes @ kl / sizes.sum())[speaks].mean()
            loss = loss - wb * a.x_ent * lp[:, speaks].mean()
            loss = loss + wb * terms["loss_balance"]
        return loss, terms
