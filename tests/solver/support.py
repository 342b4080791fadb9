"""Asking an encoding about single rows, to compare it with plain evaluation."""

from itertools import product

from agilecsp.solver.encoding.encoder import Encoding
from agilecsp.solver.encoding.sat_solver import SatSolver
from agilecsp.solver.encoding.search import IncrementalSolver


def finish(steps):
    try:
        while True:
            if job := next(steps):
                job.run()
    except StopIteration as stop:
        return stop.value


class Encoded:
    """All the constraints of a problem, behind one guard."""

    def __init__(self, problem):
        self.problem, self.sat = problem, SatSolver()
        domains = {name: each.domain for name, each in problem.variables.items()}
        self.encoding = Encoding(self.sat, domains, problem.constraints)
        self.guard = self.sat.new_literal()
        for constraint in problem.constraints:
            finish(self.encoding.require(constraint, self.guard))
        self.search = IncrementalSolver(
            self.encoding, [(each, self.guard) for each in problem.constraints]
        )

    def accepts(self, values, guarded=True):
        assumptions = [self.guard if guarded else -self.guard]
        for variable, value in zip(self.encoding.variables.values(), values, strict=False):
            rank = variable.scale.rank(value)
            assumptions += [variable.at_least(rank), -variable.at_least(rank + 1)]
        return finish(self.search.solve(assumptions))


def assert_encodes(problem, meaning=None, rows=None):
    """It accepts exactly the rows that satisfy the problem, and every row if its guard is off."""
    encoded = Encoded(problem)
    for row in rows or product(*(each.domain for each in problem.variables.values())):
        plain = not problem.violations(dict(zip(problem.variables, row, strict=True)))
        assert encoded.accepts(row) == (plain if meaning is None else meaning(row)), row
        assert plain or encoded.accepts(row, guarded=False), row
    return encoded
