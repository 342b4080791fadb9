"""Reads pyDCOP's YAML files. All their constraints are costs, which add up to the objective."""

from agilecsp.formats.pydcop.reader import read

__all__ = ["read"]
