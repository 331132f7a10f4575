# The paper's control: online RAVEN's backbone, settings and initial weights, with no messages.
name: raven_no_comm
