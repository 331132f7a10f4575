extends: raven_relay
name: own_talk
imports: [own_talk.py]
talk: mean
