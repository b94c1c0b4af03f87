"""Run the code blocks of the README and the docs, each page in a folder of small example files.

The word after a block's language says what to do with it:

    file=NAME   write it to that file
    slow        run it only with --all
    slurm       run it only with --all, on a private SLURM, which needs root
    elsewhere   leave it to another step of .ci/run
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import nullcontext
from pathlib import Path

import h5py
import numpy as np
from cluster.private_slurm import ask, private_slurm
from cluster.processes import wait_for
from problems import small_problem
from problems.instrument_files import write_instrument_files
from scipy.io import savemat
from scipy.special import hankel1

import hpcscatter

ROOT = Path(__file__).resolve().parents[2]
BLOCK = re.compile(r"^```(\w*) ?(\S*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
INTERPRETERS = {"sh": ["bash", "-ec"], "python": [sys.executable, "-c"]}
FRESNEL = "FoamDielExtTM.exp"
PATIENCE_SECONDS = 900


def write_examples(folder: Path) -> None:
    """The files that the pages take the reader to have."""
    data = hpcscatter.load(small_problem.simulate(folder))
    hpcscatter.save(hpcscatter.invert(data, resolution=24), folder / "result.h5")
    with h5py.File(folder / "errors.h5", "w") as file:
        for name in ("wavenumbers", "sources", "receivers"):
            file[name] = getattr(data.acquisition, name)
        draws = np.random.default_rng(0).normal(size=(30, *data.scattered.shape, 2))
        file["errors"] = 1e-3 * draws @ [1, 1j]
    frequencies, rx = np.array([1e9, 2e9]), data.acquisition.receivers / 4
    tx = 1.2 * rx[::4]
    distances = np.linalg.norm(rx[:, None] - tx, axis=-1)[..., None]
    incident = hankel1(0, 2 * np.pi * frequencies / 299792458 * distances).conj()
    scan = {"f": frequencies, "tx": tx, "rx": rx, "Etot": 1.1 * incident, "Einc": incident}
    savemat(folder / "scan.mat", scan)
    write_instrument_files(folder)
    for name in ("scripts", "jobs"):
        (folder / name).symlink_to(ROOT / name)
    if reference := os.environ.get("HPCSCATTER_REFERENCE_DATA"):
        (folder / FRESNEL).symlink_to(Path(reference, "fresnel", FRESNEL).resolve())


def run_block(language: str, mark: str, code: str, folder: Path) -> str | None:
    """Return the output of a block that failed."""
    done = subprocess.run(
        [*INTERPRETERS[language], code],
        cwd=folder,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=PATIENCE_SECONDS,
    )
    if done.returncode:
        return done.stdout
    if mark == "slurm":
        wait_for(lambda: not ask("squeue", "--noheader"), "the jobs", PATIENCE_SECONDS)
        if set(ask("squeue", "--noheader", "--states=all", "--format=%T").split()) != {"COMPLETED"}:
            return "".join(log.read_text() for log in folder.glob("*.out"))
    return None


def run_page(page: Path, folder: Path, left_out: set[str]) -> list[str]:
    """Return "passed", "failed" or "skipped" for each block."""
    outcomes = []
    for language, mark, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if mark.startswith("file="):
            (folder / mark.removeprefix("file=")).write_text(code, encoding="utf-8")
        elif mark in left_out or (FRESNEL in code and not (folder / FRESNEL).exists()):
            outcomes.append("skipped")
        elif language in INTERPRETERS:
            began, output = time.monotonic(), run_block(language, mark, code, folder)
            outcomes.append("passed" if output is None else "failed")
            seconds, start = time.monotonic() - began, code.partition("\n")[0][:60]
            print(f"{outcomes[-1]} {seconds:4.0f} s  {page.name}: {start}", flush=True)
            print(output or "", end="")
    return outcomes


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("pages", nargs="*", type=Path, help="the default is all of them")
    parser.add_argument("--all", action="store_true", help="include the slow and SLURM blocks")
    args = parser.parse_args()
    left_out = {"elsewhere"} if args.all else {"elsewhere", "slow", "slurm"}
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    os.environ["HPCSCATTER_VENV"] = sys.prefix
    outcomes = []
    with private_slurm() if args.all else nullcontext(), tempfile.TemporaryDirectory() as name:
        (examples := Path(name, "examples")).mkdir()
        write_examples(examples)
        for page in args.pages or [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]:
            folder = shutil.copytree(examples, Path(name, page.stem), symlinks=True)
            outcomes += run_page(page, folder, left_out)
    counts = (f"{outcomes.count(word)} {word}" for word in ("passed", "failed", "skipped"))
    print(f"docs: {', '.join(counts)}")
    return int("failed" in outcomes)


if __name__ == "__main__":
    sys.exit(main())
