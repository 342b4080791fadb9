"""Checks for your own algorithm or transport. The built-in algorithms pass the same checks."""

from agilecsp.testing.cases import random_problem
from agilecsp.testing.check import CheckError, check_algorithm
from agilecsp.testing.oracle import brute_force
from agilecsp.testing.script import Script
from agilecsp.testing.transport import check_transport

__all__ = [
    "CheckError",
    "Script",
    "brute_force",
    "check_algorithm",
    "check_transport",
    "random_problem",
]
