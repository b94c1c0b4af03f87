import pytest
from pairwise import check_pair, label
from problems import pairs


@pytest.mark.parametrize("case", [each for each in pairs.cases() if len(each[1]) == 2], ids=label)
def test_two_options_both_take_effect_or_are_refused(case, monkeypatch):
    check_pair(*case, monkeypatch)
