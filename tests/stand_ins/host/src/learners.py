class OwnLearner:
    def __init__(self, mac, scheme, logger, args):
        self.networks = {"mixer": None}

    def train(self, *given):
        pass

    save_models = load_models = train


REGISTRY = {"own_learner": OwnLearner}
