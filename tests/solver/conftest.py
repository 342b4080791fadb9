import pytest


@pytest.fixture(params=["order", "digits"])
def any_size(request, monkeypatch):
    """Small problems, also encoded as large ones are: in digits, with carries and no tables."""
    if request.param == "digits":
        monkeypatch.setattr("agilecsp.solver.encoding.encoder._most_ordered_values", lambda *_: 1)
        monkeypatch.setattr("agilecsp.solver.encoding.integers.MOST_VALUES", 2)
        monkeypatch.setattr("agilecsp.solver.encoding.integers._MOST_COVERING_VALUES", 8)
        monkeypatch.setattr("agilecsp.solver.encoding.integers._MOST_PAIRS", 4)
        monkeypatch.setattr("agilecsp.solver.encoding.integers._MOST_LISTED", 0)
        monkeypatch.setattr("agilecsp.solver.encoding.integers.BASE", 2)
        monkeypatch.setattr("agilecsp.solver.encoding.sums.BASE", 2)
        monkeypatch.setattr("agilecsp.solver.encoding.sums._LONG_BITS", 8)
        monkeypatch.setattr("agilecsp.solver.encoding.sums._LONGEST_COLUMN", 2)
        monkeypatch.setattr("agilecsp.solver.encoding.sums._CLAUSES_PER_VALUE", 0)
        monkeypatch.setattr("agilecsp.solver.encoding.variables._MOST_GAPS", 1)
        monkeypatch.setattr("agilecsp.solver.encoding.cumulative._LARGEST_FORBIDDEN_SET", 1)
        monkeypatch.setattr("agilecsp.solver.encoding.lazy._MOST_ROWS", 2)
    return request.param
