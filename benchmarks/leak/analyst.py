"""An honest but curious party. It keeps to the protocol, and reads what it sends and receives."""

from collections import Counter, defaultdict
from typing import NamedTuple

from agilecsp.algorithms.agile_party.backtracking.messages import Ngd, Ok
from agilecsp.algorithms.agile_party.negotiation import messages
from agilecsp.solver.backtracking.nogoods import COST
from agilecsp.solver.negotiation.differences import Difference
from agilecsp.solver.negotiation.pieces import OBJECTIVE
from agilecsp.solver.negotiation.side import alias
from agilecsp.solver.negotiation.statements import read
from benchmarks.leak.knowledge import Knowledge


class Round(NamedTuple):
    """What a party is told when a round ends. The plan is its neighbours' values and its own."""

    plan: dict | None
    objective: int
    bound: int | None


class Mail(NamedTuple):
    peer: str
    message: object
    was_sent: bool


def analyse(case, own_secrets, order, log):
    """The knowledge of a party with these secrets, after this `Mail` and these `Round`s."""
    known = Knowledge(case.ranges)
    case.assume(known)
    for key in own_secrets.keys() & case.ranges.keys():
        known.fact(known[key] == own_secrets[key])
    readers = [kind(case, known) for kind in (Rounds, Replies, Requests)]
    readers.append(Backtracking(case, known, order))
    for entry in log:
        for reader in readers:
            if isinstance(entry, Round):
                reader.note(entry)
            elif entry.was_sent:
                reader.send(entry.peer, entry.message)
            else:
                reader.receive(entry.peer, entry.message)
    for reader in readers:
        reader.conclude()
    return known


class Reader:
    def __init__(self, case, known):
        self.case, self.known, self.rounds = case, known, []
        self.names = {alias(name): name for firm in case.firms for name in case.border(firm)}
        """It guesses the name behind each alias."""

    def note(self, round):
        self.rounds.append(round)

    def send(self, peer, message):
        pass

    def receive(self, peer, message):
        pass

    def conclude(self):
        pass

    @property
    def plans(self):
        return _distinct([each.plan for each in self.rounds if each.plan])

    def cost(self, firms, values):
        return sum(self.case.cost(self.known, firm, values) for firm in firms)

    def fit(self, firms, values):
        return [self.case.fits(self.known, firm, values) for firm in firms]

    def accept(self, firms, values):
        self.known.model.add_bool_and(self.fit(firms, values))

    def reject(self, firms, values):
        self.known.model.add_bool_or([~each for each in self.fit(firms, values)])

    def values(self, by_alias):
        return {self.names[name]: value for name, value in by_alias.items()}

    def differences(self, differences):
        return [
            Difference(self.names.get(a), self.names.get(b), most) for a, b, most in differences
        ]


class Rounds(Reader):
    """Each round's plan suits all and costs the objective. No other plan beats the last bound."""

    def conclude(self):
        firms = self.case.firms
        for plan, objective, _ in _distinct([x._replace(bound=None) for x in self.rounds]):
            if plan:
                self.accept(firms, plan)
                self.known.fact(self.cost(firms, plan) == objective)
        if self.plans and (bound := self.rounds[-1].bound) is not None:
            for plan in self.case.alternatives(self.plans[-1]):
                self.known.fact(self.cost(firms, plan) >= bound, *self.fit(firms, plan))


class Replies(Reader):
    """What the coordinator makes of each answer to its own question."""

    def __init__(self, case, known):
        super().__init__(case, known)
        self.asked, self.uses, self.latest = {}, {}, {}

    def send(self, peer, message):
        if isinstance(message, messages.Request):
            self.asked[peer] = message
        if isinstance(message, messages.Prices) and message.uses is not None:
            self.uses[peer] = self._usage_by_value(message.uses)

    def receive(self, firm, reply):
        match reply if firm in self.case.firms else None:
            case messages.LowerBounds():
                self._read_bounds(firm, reply.bounds, self.asked[firm].by_component)
            case messages.Verdict():
                self._read_verdict(firm, reply, self.values(self.asked[firm].values))
            case messages.Move() if reply.values:
                self.accept([firm], self.values(reply.values))
                self.case.read_offer(self.known, firm, self.differences(reply.offer))
            case messages.Columns():
                self._read_columns(firm, reply, self.asked[firm])

    def _read_bounds(self, firm, bounds, by_component):
        if by_component:
            for names, bound in zip(self.case.components(firm), bounds[1:], strict=True):
                for value in self.case.domain(names[0]) if len(names) == 1 else ():
                    self.known.fact(self.cost([firm], {names[0]: value}) >= bound)
        elif self.case.lists_all_plans:
            for values in self.case.variations(firm, {}):
                self.known.fact(self.cost([firm], values) >= bounds[0], *self.fit([firm], values))

    def _read_verdict(self, firm, verdict, values):
        if verdict.cost is None:
            self.reject([firm], values)
        else:
            self.accept([firm], values)
            self.known.fact(self.cost([firm], values) == verdict.cost)
        if verdict.offer:
            self.case.read_offer(self.known, firm, self.differences(verdict.offer))
        for nogood in map(self.differences, verdict.nogoods):
            for other in self.case.variations(firm, values):
                if all(difference.holds(other) for difference in nogood):
                    self.reject([firm], other)
        for cut in verdict.cuts:
            name, *more = self.case.components(firm)[cut.component - 1]
            if cut.component and not (more or cut.slopes):
                self.known.fact(self.cost([firm], {name: values[name]}) == cut.cost)
                for value in self.case.domain(name):
                    if all(
                        difference.holds({name: value})
                        for difference in self.differences(cut.differences)
                    ):
                        self.known.fact(self.cost([firm], {name: value}) >= cut.cost)

    def _read_columns(self, firm, reply, request):
        """A column's use of the rows gives its plan away. No other plan pays below the bound."""
        for column in reply.columns:
            names, usage = self.case.pieces(firm)[column.piece], dict(column.usage)
            if values := {name: self._value(firm, name, usage) for name in names}:
                self.accept([firm], values)
                self.known.fact(self.cost([firm], values) == column.cost)
                self.latest[firm] = self.latest.get(firm, {}) | values
        if not isinstance(request, messages.Prices) or request.in_a_dive or reply.bound is None:
            return
        prices = defaultdict(int, request.prices)
        for values in self.case.variations(firm, self.latest[firm]):
            rows = [each for name in values for each in self.uses[firm][name][values[name]].items()]
            paid = prices[OBJECTIVE] * self.cost([firm], values)
            paid += sum(prices[row] * amount for row, amount in rows)
            self.known.fact(paid >= reply.bound, *self.fit([firm], values))

    def _usage_by_value(self, uses):
        usage = defaultdict(lambda: defaultdict(Counter))
        for row, statement in uses:
            amount, name = read(statement, self.names), self.names[statement.scope[0]]
            for value in self.case.domain(name):
                usage[name][value][row] += amount.cost({statement.scope[0]: value})
        return usage

    def _value(self, firm, name, usage):
        options = self.uses[firm][name].items()
        return next(x for x, rows in options if all(usage.get(at, 0) == rows[at] for at in rows))


class Requests(Reader):
    """What an ordinary party makes of the coordinator's questions."""

    proposal = prices = None

    def receive(self, peer, request):
        if not isinstance(request, messages.Request):
            return
        if self.proposal and request.best == self.proposal.serial and self.case.lists_all_plans:
            own = self.values(self.proposal.values).items()
            (plan,) = [each for each in self.case.alternatives({}) if own <= each.items()]
            self.accept(self.case.firms, plan)
        match request:
            case messages.Proposal() if request.values:
                self.proposal = request
            case messages.TakeTurn():
                for firm in self.case.firms:
                    border = set(self.case.border(firm))
                    if differences := [
                        difference
                        for difference in self.differences(request.offers)
                        if border & {*difference[:2]}
                    ]:
                        self.case.read_offer(self.known, firm, differences)
            case messages.Prices() if len(request.prices) > 1 and not request.in_a_dive:
                self.prices = defaultdict(int, request.prices)

    def conclude(self):
        """At the last prices, each firm is about content with its share of the last plan."""
        if not (self.prices and self.plans):
            return
        for firm in self.case.firms:
            if self.case.usage(firm, plan := self.plans[-1]) is not None:
                paid = self._paid(firm, plan)
                for other in self.case.variations(firm, plan):
                    self.known.hunch(self._paid(firm, other) >= paid, *self.fit([firm], other))

    def _paid(self, firm, values):
        rent = sum(self.prices[row] * x for row, x in self.case.usage(firm, values).items())
        return self.prices[OBJECTIVE] * self.cost([firm], values) + rent


class Backtracking(Reader):
    """What any party makes of values, partial sums of costs, and nogoods."""

    def __init__(self, case, known, order):
        super().__init__(case, known)
        self.parties, self.orders = order, {0: order}
        self.mail, self.proposed = [], []

    def send(self, peer, message):
        if isinstance(message, Ok):
            self.proposed.append((peer, {name: x for name, x in message.values if name != COST}))

    def receive(self, peer, message):
        if isinstance(message, messages.Backtrack):
            self.orders[message.epoch] = [self.parties[each] for each in message.order]
        if isinstance(message, Ok | Ngd):
            self.mail.append((peer, message, self.rounds[-1].objective if self.rounds else None))

    def conclude(self):
        view, sums, limits = {}, [], {}
        plans = _distinct(self.plans + self.case.alternatives(self.plans[-1])) if self.plans else []
        for sender, message, to_beat in self.mail:
            firms = [each for each in self.orders[message.epoch] if each in self.case.firms]
            if isinstance(message, Ngd):
                self._read_nogood(firms, sender, message.nogood, to_beat, plans, limits)
                continue
            told = dict(message.values)
            total = told.pop(COST, None)
            view = view | told
            if self.case.lists_all_plans and told:
                (view,) = [x for x in self.case.alternatives({}) if told.items() <= x.items()]
            sums.append((firms[: firms.index(sender) + 1], view, total))
        for firms, values, total in _distinct(sums):
            self._read_sum(firms, values, total)
        for (firms, at), least in limits.items():
            self.known.fact(self.cost(firms, plans[at]) >= least, *self.fit(firms, plans[at]))
        for firm in self.case.firms:
            nogoods = [x.nogood for by, x, _ in self.mail if by == firm and isinstance(x, Ngd)]
            self.case.read_nogoods(self.known, firm, nogoods)
            for plan in plans if self.case.lists_all_plans else ():
                was_proposed = any(
                    to == firm and x and x.items() <= plan.items() for to, x in self.proposed
                )
                if was_proposed and all(_least_sum(each, plan) is not None for each in nogoods):
                    self.known.hunch(self.fit([firm], plan)[0] == 1)  # It has not objected.

    def _read_sum(self, firms, view, total):
        """Only the first firm's sum is sure to rest on the values that the analyst has heard."""
        if not all(name in view for firm in firms for name in self.case.border(firm)):
            return
        add = self.known.hunch if firms[1:] else self.known.fact
        self.known.hunch(self.fit(firms[-1:], view)[0] == 1)
        if total is not None:
            add(self.cost(firms, view) == total)

    def _read_nogood(self, firms, sender, nogood, to_beat, plans, limits):
        """In each plan that meets it, the sender or a lower firm objects, or they pay too much."""
        met = {at: _least_sum(nogood, plan) for at, plan in enumerate(plans)}
        met = {at: least for at, least in met.items() if least is not False}
        lower = tuple(firms[firms.index(sender) :])
        for at, least in met.items():
            if least is None:
                self.reject(lower, plans[at])
                self.known.hunch(self.fit([sender], plans[at])[0] == 0)
                continue
            limits[lower, at] = max(to_beat - least, limits.get((lower, at), 0))
            if self.case.lists_all_plans:
                self.known.hunch(self.fit([sender], plans[at])[0] == 1)
            if self.case.lists_all_plans and len(met) == 1:  # The sender has weakened it in full.
                self.known.hunch(self.cost(lower, plans[at]) == to_beat - least)


def _least_sum(nogood, plan):
    """The least partial sum of costs with which the plan meets the nogood.

    None if it does so with any sum, and False if it does not.
    """
    least = None
    for _, name, low, high in nogood:
        weights = dict(name) if isinstance(name, tuple) else {name: 1}
        weight = weights.pop(COST, 0)
        value = sum(factor * plan[each] for each, factor in weights.items())
        if weight > 0 and high is None:
            least = -((value - low) // weight)
        elif weight or (low is not None and value < low) or (high is not None and value > high):
            return False
    return least


def _distinct(items):
    return list({repr(each): each for each in items}.values())
