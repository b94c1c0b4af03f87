"""The built-in experiments, which the command line lists before NumPy may load."""

from pathlib import Path

EXPERIMENTS = {path.stem: path for path in sorted(Path(__file__).parent.glob("experiment/*.toml"))}
