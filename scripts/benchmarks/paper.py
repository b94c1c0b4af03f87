"""Tables 1 and 2 of Jia et al., row by row, beside this package's defaults."""

from dataclasses import dataclass

import numpy as np

import hpcscatter
from benchmarks.common import axes_for, example, percent, side_by_side, table
from hpcscatter import Medium
from hpcscatter._progress import duration

COARSE, FINE = "triangles:16204", "triangles:183198"
RLM_COARSE, RLM_FINE, GMRLM = "RLM, 16,204", "RLM, 183,198", "GMRLM, 16,204"
# The method, the multiple of π, and the printed percentage.
PRINTED = {
    "peaks": [
        (RLM_COARSE, 7, 7.10),
        (RLM_FINE, 10, 0.26),
        (GMRLM, 4, 0.49),
        (RLM_COARSE, 4, 30.58),
        (RLM_FINE, 4, 20.82),
        (RLM_FINE, 9, 0.42),
    ],
    "squares": [
        (RLM_COARSE, 8, 36.49),
        (RLM_FINE, 10, 9.71),
        (GMRLM, 5, 13.92),
        (GMRLM, 7, 12.09),
        (RLM_COARSE, 7, 39.28),
        (RLM_FINE, 7, 22.03),
        (RLM_FINE, 9, 12.76),
    ],
}
# The rms of 0.02 U[−1, 1].
NOISE = 0.02 / np.sqrt(3)


@dataclass(frozen=True)
class Run:
    """`errors` holds the error of the image after each multiple of π."""

    errors: dict[int, float]
    image: Medium
    seconds: float
    learning: float


def runs_on(name: str) -> dict[str, Run]:
    data, truth = example(name)
    family, prior = ("bumps", "gaussian") if name == "peaks" else ("square", "tv")
    model = hpcscatter.learn(data, family, mesh=f"{COARSE}:paper", components=4)
    ours = hpcscatter.learn(data, family, mesh=COARSE)
    theirs = {"update": "paper", "prior": "paper", "noise": NOISE}
    methods = {
        RLM_COARSE: {"mesh": f"{COARSE}:paper", **theirs},
        RLM_FINE: {"mesh": f"{FINE}:paper", **theirs},
        GMRLM: {"errors": model, **theirs},
        f"{RLM_COARSE}, our PML": {"mesh": COARSE, **theirs},
        "GMRLM, our update": {"errors": model, "prior": prior},
        "GMRLM, our defaults": {"errors": ours, "prior": prior},
        "GMRLM, --adapt": {"errors": ours, "prior": prior, "adapt": True},
        "Our default mesh": {"prior": prior},
    }
    runs = {}
    for method, options in methods.items():
        result = hpcscatter.invert(data, **options)
        image = result.medium
        errors = {
            round(stage.wavenumber / np.pi): Medium(image.x, image.y, stage.q).error(truth)
            for stage in result.history
        }
        learning = sum(options["errors"].timings.values()) if "errors" in options else 0
        runs[method] = Run(errors, image, result.history[-1].seconds, learning)
    return runs


def both_forms(error: float) -> str:
    return f"{percent(error)} ({percent(error**2)})"


def paper() -> str:
    runs = dict(zip(PRINTED, side_by_side(runs_on, PRINTED), strict=True))
    draw(runs)
    printed = [
        [f"`{name}`", method, f"{top}π", f"{value}%", both_forms(runs[name][method].errors[top])]
        for name, rows in PRINTED.items()
        for method, top, value in rows
    ]
    ours = []
    for name, methods in runs.items():
        for method, run in methods.items():
            best, last = min(run.errors, key=run.errors.get), max(run.errors)
            images = [f"{both_forms(run.errors[top])} at {top}π" for top in (best, last)]
            whole = duration(run.seconds + run.learning) if run.learning else ""
            ours.append([f"`{name}`", method, *images, duration(run.seconds), whole])
    return "\n\n".join(
        [
            table(["Example", "Method", "κ", "Printed", "Here: plain (squared)"], printed),
            table(
                ["Example", "Method", "Best image", "Returned image", "Time", "With learning"], ours
            ),
        ]
    )


def draw(runs: dict[str, dict[str, Run]]) -> None:
    curves, plots = axes_for(1, 2, 11, 4)
    images, maps = axes_for(3, 6, 14, 7)
    for (name, methods), plot, panels in zip(
        runs.items(), plots[0], (maps[:, :3].ravel(), maps[:, 3:].ravel()), strict=True
    ):
        for method, run in methods.items():
            plot.semilogy(list(run.errors), list(run.errors.values()), "o-", label=method, ms=4)
        plot.set(title=name, xlabel="κ / π", ylabel="relative error, not squared")
        truth = example(name)[1]
        shown = {f"{name}: truth": truth} | {method: run.image for method, run in methods.items()}
        scale = {"cmap": "RdBu_r", "vmin": -truth.q.max(), "vmax": truth.q.max(), "origin": "lower"}
        for panel, (title, medium) in zip(panels, shown.items(), strict=True):
            drawn = panel.imshow(medium.q, **scale)
            panel.set(title=title, xticks=[], yticks=[])
        images.colorbar(drawn, ax=list(panels), label="q", shrink=0.7)
    curves.legend(*plot.get_legend_handles_labels(), loc="outside right center")
    curves.savefig("paper-errors.png")
    images.savefig("paper-images.png")
