"""Builds the C engine. Everything else about the package is in pyproject.toml."""

from setuptools import setup

setup(
    cffi_modules=["fold_native/_build.py:builder"],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
