"""RAVEN: 2-bit, one-step-delayed communication for cooperative multi-agent reinforcement learning."""

__version__ = "0.1.0"
