"""RAVEN outside this project: agents one by one, their export, and the bridge into a PyMARL checkout."""
