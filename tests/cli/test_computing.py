import argparse

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcscatter._cli.computing import add_computing_arguments, parse_walltime


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("90", 90), ("1.5s", 1.5), ("30m", 1800), ("12h", 43200), ("5:30", 330), ("2:00:01", 7201)],
)
def test_walltime_forms(text, seconds):
    assert parse_walltime(text) == seconds


@given(st.integers(1, 10**7))
def test_walltime_reads_what_slurm_prints(seconds):
    days, hours = divmod(seconds // 3600, 24)
    assert parse_walltime(f"{days}-{hours:02}:{seconds // 60 % 60:02}:{seconds % 60:02}") == seconds


@pytest.mark.parametrize("text", ["", "0", "-5", "nan", "inf", "soon", "1-12:00", "00:00"])
def test_walltime_refusals(text):
    with pytest.raises(argparse.ArgumentTypeError, match="positive time"):
        parse_walltime(text)


@pytest.mark.parametrize(
    "option", ["--ranks=0", "--ranks=99999", "--ranks=two", "--seed=-1", "--ranks-per-solve=auto"]
)
def test_counts_out_of_range_are_refused(option):
    parser = argparse.ArgumentParser(exit_on_error=False)
    add_computing_arguments(parser)
    with pytest.raises(argparse.ArgumentError, match="whole number"):
        parser.parse_args([option])
