"""The variables of our model as variables of CP-SAT.

A variable can be encoded as an integer, as a literal for each value, or as both. It gets each
encoding only when a constraint first needs it.
"""

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence

from agilecsp.solver.engines.cp_sat.builder import FALSE, TRUE, Builder, Expression, as_number
from agilecsp.solver.model.linear import Linear, intervals_of, weighted_sum
from agilecsp.solver.model.model import Numbers, Values, size, step_of

FEW_VALUES = 6
"""Up to this many values, a variable's literals can stand alone, without a CP-SAT integer."""


class Variables:
    def __init__(self, builder: Builder, domains: Mapping[str, Numbers]) -> None:
        self._builder = builder
        self.domains = domains

    def integer(self, name: str) -> Expression:
        """The variable's value, as its least value plus a number of steps."""
        cache, domain = self._builder.cache, self.domains[name]
        if (key := ("integer", name)) not in cache:
            if size(domain) <= 2 or self.has_literals(name):
                cache[key] = self.looked_up(name, domain)
            elif isinstance(domain, range):
                steps = self._builder.new_variable(((0, size(domain) - 1),))
                cache[key] = Linear({steps: domain.step}, domain[0])
            else:
                step = step_of(domain)
                allowed = intervals_of([(value - domain[0]) // step for value in domain])
                cache[key] = Linear({self._builder.new_variable(allowed): step}, domain[0])
        found: Expression = cache[key]
        return found

    def has_literals(self, name: str) -> bool:
        return ("literals", name) in self._builder.cache

    def literals(self, name: str) -> Sequence[int]:
        """A literal for each value of the variable. Exactly one of them is true."""
        builder, count = self._builder, size(self.domains[name])
        if (key := ("literals", name)) not in builder.cache:
            needs_integer = count > FEW_VALUES
            integer = self.integer(name) if needs_integer else builder.cache.get(("integer", name))
            if count == 1:
                builder.cache[key] = [TRUE]
            elif count == 2:
                second = builder.new_literal()
                builder.cache[key] = [~second, second]
            else:
                builder.cache[key] = literals = [builder.new_literal() for _ in range(count)]
                builder.add(size=count).exactly_one.literals.extend(literals)
            if integer is not None:
                builder.require_equal(integer, self.looked_up(name, self.domains[name]))
        found: Sequence[int] = builder.cache[key]
        return found

    def looked_up(self, name: str, table: Sequence[int]) -> Expression:
        """The expression `table[rank]`, where `rank` is the variable's place in its domain."""
        pairs = zip(table, self.literals(name), strict=True)
        # An entry that equals the base needs no term. So the base is 0 or the first entry,
        # whichever occurs more often.
        base = 0 if table.count(0) > table.count(table[0]) else table[0]
        terms = [(entry - base, as_number(literal)) for entry, literal in pairs if entry != base]
        return weighted_sum(terms, base)

    def member(self, name: str, flags: Sequence[int]) -> int:
        """A literal that is true exactly where the variable has a value whose flag is set."""
        builder, literals = self._builder, self.literals(name)
        if not any(flags) or all(flags):
            return TRUE if any(flags) else FALSE
        if flags.count(1) == 1:
            return literals[flags.index(1)]
        if flags.count(0) == 1:
            return ~literals[flags.index(0)]
        if (key := ("member", name, tuple(flags))) not in builder.cache:
            builder.cache[key] = builder.new_literal()
            builder.require_equal(as_number(builder.cache[key]), self.looked_up(name, flags))
        found: int = builder.cache[key]
        return found

    def values(self, solution: Sequence[int]) -> dict[str, int]:
        """Read our variables from CP-SAT's solution. An unused variable takes its least value."""
        cache, values = self._builder.cache, {}
        for name, domain in self.domains.items():
            if (integer := cache.get(("integer", name))) is not None:
                values[name] = integer.value(solution)
                continue
            values[name] = domain[0]
            for value, literal in zip(domain, cache.get(("literals", name), ()), strict=False):
                if literal >= 0 and solution[literal]:  # Only a least value has a negated literal.
                    values[name] = value
        return values

    def hints(self, values: Values) -> Iterator[tuple[int, int]]:
        """Translate values into pairs of a CP-SAT variable and a value. A variable may recur."""
        cache = self._builder.cache
        for name, value in values.items():
            domain = self.domains.get(name, ())
            if literals := cache.get(("literals", name)):
                place = bisect_left(domain, value)
                for at, literal in enumerate(literals):
                    if literal > TRUE:  # The literal is neither a constant nor a negation.
                        yield literal, int(at == place)
            if (integer := cache.get(("integer", name))) and len(integer.weights) == 1:
                [(steps, step)] = integer.weights.items()
                yield steps, (value - integer.constant) // step
