"""`src/` is the package raven_marl, which pyproject.toml alone cannot search for subpackages."""

from setuptools import find_namespace_packages, setup

folders = find_namespace_packages("src", exclude=["*__pycache__*"])
setup(package_dir={"raven_marl": "src"}, packages=["raven_marl", *(f"raven_marl.{name}" for name in folders)])
