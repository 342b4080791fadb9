import pytest

from agilecsp import generate, save
from agilecsp.cli import main


@pytest.mark.parametrize(
    ("options", "hinted"), [([], True), (["-a", "afb"], False), (["--parties", "2"], False)]
)
def test_a_run_that_drags_on_without_owners_gets_a_hint(
    tmp_path, capsys, monkeypatch, options, hinted
):
    monkeypatch.setattr("agilecsp.cli.watch.HINT_SECONDS", 0.05)
    save(generate("random-costs", n=30, d=3, p1=0.8), path := tmp_path / "dense.toml")
    main(["solve", str(path), "--timeout", "0.5", *options])
    assert capsys.readouterr().err.count("--parties 1") == hinted
