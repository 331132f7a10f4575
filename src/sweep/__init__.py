"""Many runs from one command: methods × tasks × seeds × overrides. Nothing here imports torch."""
