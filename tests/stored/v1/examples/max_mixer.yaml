extends: raven_no_comm
imports: [corridor.py]
mixer: max
