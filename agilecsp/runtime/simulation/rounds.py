"""What the simulator does when the agents fall silent: it checks a solution, or ends a round."""

from collections.abc import Sequence

from agilecsp.problem import Problem
from agilecsp.problem.parties.resource_loads import with_loads
from agilecsp.runtime.agents.agent import BaseAgent, PartyAgent, RoundReport
from agilecsp.runtime.reports.result import Status
from agilecsp.runtime.reports.verdict import FalseSolutionError, checked_solution
from agilecsp.runtime.runs.findings import Findings, Summary


async def end_round(
    problem: Problem, agents: Sequence[BaseAgent], findings: Findings, time: int
) -> bool:
    """Add the round to the findings, and say whether another is to follow."""
    number = findings.settled + 1
    parties = [each for each in agents if isinstance(each, PartyAgent) and findings.has_rounds]
    reports = {each.holdings.party: each.end_round() for each in parties}
    if any(report.unfinished for report in reports.values()):
        return True
    summary = Summary.of(reports)
    if summary.parties is None:
        values = await checked_solution(problem, agents)
        if (cost := sum([each.cost(values) for each in problem.costs])) != (summary.cost or 0):
            raise FalseSolutionError(f"the agents took a cost of {cost} for {summary.cost}")
        findings.note_values(number, values)
    for report in reports.values():
        findings.note_report(number, report)
    findings.note_summary(number, summary)
    findings.settle(number, time)
    return findings.wants_more(number)


def judge_constants(problem: Problem, findings: Findings) -> Status:
    """Decide a problem without variables, which has no agent to do that.

    It has at most one solution, the empty one, which goes into the findings. The status says that
    there is no further one.
    """
    stated = with_loads(problem).named_constraints()
    false = [(name, each) for name, each in stated if not each.holds(())]
    if not false:
        findings.note_summary(1, Summary(sum([each.cost({}) for each in problem.costs])))
    elif findings.aims.explains:
        findings.note_report(1, RoundReport(blamed=false[:1]))
        findings.note_summary(1, Summary(parties=(), minimal=True, final=True))
    findings.settle(int(not false or findings.aims.explains))
    return "unsat"
