"""Whatever is public must appear in a release's script, which then holds it in place."""

import argparse
import importlib
import inspect
import re
import runpy
from pathlib import Path

import pytest

import hpcscatter
from hpcscatter._cli.parser import COMMANDS

SCRIPTS = sorted(Path(__file__).parent.glob("test_release_*.py"))


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_is_used(command):
    parser = argparse.ArgumentParser(add_help=False)
    importlib.import_module(f"hpcscatter._cli.{command}").add_arguments(parser)
    lines = [line.split() for path in SCRIPTS for line in runpy.run_path(str(path))["COMMANDS"]]
    used = {word for words in lines if words[0] == command for word in words}
    assert used and set(parser._option_string_actions) <= used


@pytest.mark.parametrize("name", hpcscatter.__all__)
def test_every_name_and_argument_is_used(name):
    text, value = "".join(path.read_text() for path in SCRIPTS), getattr(hpcscatter, name)
    assert f"hs.{name}" in text
    for argument in inspect.signature(value).parameters if inspect.isfunction(value) else ():
        assert re.search(rf'\b{argument}(=|":)', text), argument
