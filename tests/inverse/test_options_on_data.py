import inspect
from dataclasses import fields

import pytest
from pairwise import check_pair, label
from problems import pairs

import hpcscatter as hs
from hpcscatter.inverse._compile.options import Options


@pytest.mark.parametrize("case", [each for each in pairs.cases() if len(each[1]) == 1], ids=label)
def test_an_option_takes_effect_or_is_refused(case, monkeypatch):
    check_pair(*case, monkeypatch)


def test_the_manual_has_the_present_table():
    assert pairs.PAGE.read_text().endswith(pairs.table()), "run `python -m problems.pairs`"


def test_invert_takes_every_option_with_its_default():
    arguments = inspect.signature(hs.invert).parameters
    running = {"data", "checkpoint", "resume", "comm", "ranks_per_solve"}
    taken = {name: each.default for name, each in arguments.items() if name not in running}
    assert taken == {each.name: each.default for each in fields(Options)}
