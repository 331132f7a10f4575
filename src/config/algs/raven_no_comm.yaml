# The paper's control: the plain backbone, which trains the same weights as raven_online with messages=False.
name: raven_no_comm
env_args:
  state_last_action: False # in battles, both as in raven_online
  state_timestep_number: True
