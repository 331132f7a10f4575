"""From result folders to tables, tests and figures. Nothing here imports torch, and nothing is ever unpickled."""
