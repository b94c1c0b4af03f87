"""The virtual environment's folder: its lock, its contents and its stamp."""

import errno
import fcntl
import re
import shlex
import shutil
import tomllib
from collections.abc import Iterable
from pathlib import Path

from environment.commands import ROOT, SetupError, attempt, inherited_descriptors, require, say
from environment.stacks import Stack


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.python = path / "bin/python"
        self.command = path / "bin/hpcscatter"
        # The mark is written first, and allows deleting the folder. The stamp is written last.
        self._mark = path / "made-by-hpcscatter"
        self._stamp = path / "ready"

    def lock(self) -> None:
        """Wait for any other set-up. The system drops the lock however this process ends."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._lock = self.path.with_name(f"{self.path.name}.lock").open("a")
        inherited_descriptors.append(self._lock.fileno())
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            say("waiting for another set-up of the same environment")
            fcntl.flock(self._lock, fcntl.LOCK_EX)
        except OSError as error:
            if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
                raise
            say("this file system cannot lock, so start no second set-up until this one ends")

    def is_foreign(self) -> bool:
        return self.path.exists() and not self._mark.exists() and any(self.path.iterdir())

    def read_stamp(self) -> tuple[str, str, set[str]] | None:
        """The fingerprint, stack and extras of a finished environment that has not moved."""
        try:
            fingerprint, stack, extras = self._stamp.read_text().splitlines()
            in_place = self._mark.read_text() == str(self.path.resolve())
        except (OSError, ValueError):
            return None
        return (fingerprint, stack, set(extras.split())) if in_place else None

    def write_stamp(self, fingerprint: str, stack: str, extras: set[str]) -> None:
        draft = self._stamp.with_suffix(".draft")
        draft.write_text(f"{fingerprint}\n{stack}\n{' '.join(sorted(extras))}\n")
        draft.replace(self._stamp)

    def create(self, stack: Stack) -> None:
        self.path.mkdir(exist_ok=True)
        self._stamp.unlink(missing_ok=True)
        self._mark.write_text(str(self.path.resolve()))
        for entry in set(self.path.iterdir()) - {self._mark}:
            if entry.is_dir() and not entry.is_symlink():
                shutil.rmtree(entry)
            else:
                entry.unlink()
        python = stack.python(self.path / "stack") if callable(stack.python) else stack.python
        base = python.executable
        options = ["--system-site-packages"] if stack.system_packages else []
        has_ensurepip = "ensurepip" in python.modules
        options += [] if has_ensurepip else ["--without-pip"]
        require("make a virtual environment", base, "-m", "venv", *options, self.path)
        if not has_ensurepip:
            require("install pip", base, "-m", "pip", "--python", self.python, "install", "pip")
        lines = [f"import site; site.addsitedir({folder!r})\n" for folder in stack.borrowed_folders]
        (self._packages() / "hpcscatter-stack.pth").write_text("".join(lines))
        for library in stack.borrowed_libraries:
            (self.path / "lib" / library.name).symlink_to(library)
        for name in stack.borrowed_programs:
            self._write_program(name, shlex.quote(str(Path(base).with_name(name))))
        if stack.solver_wheel:
            pinned = Path(__file__).with_name("wheel.txt")
            self._pip("--no-deps", "--require-hashes", "--only-binary=:all:", "-r", pinned)

    def install(self, extras: Iterable[str]) -> None:
        """Install the project's requirements, and link the project itself."""
        project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
        optional = project["optional-dependencies"]
        wanted = [name for extra in extras for name in optional[extra]]
        # pip does not know every borrowed package (Debian's h5py, for one), and would shadow it.
        for requirement in project["dependencies"]:
            plain = re.fullmatch(r"(\w+)>=([\d.]+)", requirement)
            if plain is None or _numbers(self._version_of(plain[1])) < _numbers(plain[2]):
                wanted.append(requirement)
        if wanted:
            # A borrowed petsc4py is compiled against the NumPy beside it, which must stay.
            # So must a SciPy that will do, which the newest scikit-image would replace.
            kept = ["numpy"] + ["scipy"] * (not any(each.startswith("scipy") for each in wanted))
            versions = {name: self._version_of(name) for name in kept}
            self._pip(*wanted, *(f"{name}=={each}" for name, each in versions.items() if each))
        # Unlike an editable install, this needs no network and writes nothing in the clone.
        link = f"import sys; sys.path.append({str(ROOT)!a})\n"
        (self._packages() / "hpcscatter.pth").write_text(link)
        self._write_program(self.command.name, f"{shlex.quote(str(self.python))} -P -m hpcscatter")

    def examine(self, checks: Iterable[str]) -> str:
        """Return the doctor's report, or raise if one of these checks failed."""
        _, report, errors = attempt(self.command, "doctor")
        passed = {line.split()[1] for line in report.splitlines() if line.startswith("ok ")}
        if not passed.issuperset(checks):
            failures = [line for line in report.splitlines() if line.startswith("FAILED")]
            reasons = failures or errors.splitlines()[-3:]
            raise SetupError("\n    ".join(["the doctor does not pass it:", *reasons]))
        return report

    def _write_program(self, name: str, command: str) -> None:
        program = self.path / "bin" / name
        program.write_text(f'#!/bin/sh\nexec {command} "$@"\n')
        program.chmod(0o755)

    def _version_of(self, module: str) -> str:
        return attempt(self.python, "-c", f"import {module} as m; print(m.__version__)")[1].strip()

    def _packages(self) -> Path:
        code = "import sysconfig; print(sysconfig.get_path('purelib'))"
        return Path(require("start the environment's Python", self.python, "-c", code).strip())

    def _pip(self, *arguments: str | Path) -> None:
        pip = (self.python, "-m", "pip", "--disable-pip-version-check")
        require("install with pip", *pip, "install", "--prefer-binary", *arguments)


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)]
