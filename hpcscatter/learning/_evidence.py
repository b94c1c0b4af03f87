"""How an error model was chosen, as text."""

import numpy as np

from hpcscatter.learning._measured import SCANS
from hpcscatter.problem._error_model import ErrorModel

# Between trials, an image's error varies by less than this factor by chance alone.
_HARMFUL = 1.2


def describe(model: ErrorModel) -> str:
    """Return the tables of evidence for the gain, K, the rank and δ, and the time taken."""
    if model.truer == SCANS:
        return _of_scans(model)
    learned = [index for index, row in enumerate(model.evidence) if row["samples"]]
    rows = [model.evidence[index] for index in learned]
    count = rows[0]["samples"]
    numbers = sorted({trial["components"] for row in rows for trial in row["tried"]})
    gains = [["wavenumber", *(f"K={number}" for number in numbers)]]
    shapes = [
        ["wavenumber", "K", "rank", "sqrt(delta)", "rms error", "widening", "missed", "unexplained"]
    ]
    for wavenumber, row, unexplained in zip(
        model.acquisition.wavenumbers[learned], rows, model.unexplained[learned], strict=True
    ):
        cells = {t["components"]: f"{t['gain']:.1f}({t['error']:.1f})" for t in row["tried"]}
        gains.append([f"{wavenumber:.5g}", *(cells.get(number, "-") for number in numbers)])
        shapes.append(
            [
                f"{wavenumber:.5g}",
                str(row["components"]),
                str(row["rank"]),
                f"{row['floor']:.2e}",
                f"{row['rms']:.2e}",
                f"{row['widening']:.2f}",
                f"{row['missed']:.3%}",
                "-" if np.isnan(unexplained) else f"{unexplained:.1%}",
            ]
        )
    times = (
        f"{'EM' if name == 'em' else name} {seconds:.1f} s"
        for name, seconds in model.timings.items()
    )
    return "\n".join(
        [
            *_dependence(model, learned),
            "Held-out log-likelihood over K=1, leading axes, in nats a sample (standard error):",
            *_aligned(gains),
            "",
            f"Chosen on held-out samples along all axes, then fitted to all {count}:",
            *_aligned(shapes),
            "",
            f"time: {', '.join(times)}",
        ]
    )


def describe_trials(model: ErrorModel) -> str:
    """Return what the model did to the images of fresh samples."""
    assert model.trials is not None
    rows = [["trial", "without", "with", "gain"]]
    for number, (plain, learned) in enumerate(model.trials, 1):
        rows.append([str(number), f"{plain:.2%}", f"{learned:.2%}", f"{plain / learned:.2f}"])
    title = "Error of the image of a fresh sample, without the model and with it:"
    return "\n".join([title, *_aligned(rows)])


def harm_in(model: ErrorModel) -> list[str]:
    """A warning, if the model made most images worse when it was tried."""
    if model.trials is None:
        return []
    ratio = np.median(model.trials[:, 1] / model.trials[:, 0])
    if not ratio > _HARMFUL:
        return []
    return [
        f"The error model did harm in its trials: with it, images of fresh samples had {ratio:.1f} "
        "times the error. Leave it out, or learn it from more samples."
    ]


def _of_scans(model: ErrorModel) -> str:
    rows = [["wavenumber", "scans", "raw", "held out"]]
    for wavenumber, row in zip(model.acquisition.wavenumbers, model.evidence, strict=True):
        rows.append([f"{wavenumber:.5g}", str(row["samples"]), *(f"{x:.1%}" for x in row["left"])])
    title = "Error over the field, as it came and after a model that had not seen those readings:"
    return "\n".join([title, *_aligned(rows)])


def _dependence(model: ErrorModel, learned: list[int]) -> list[str]:
    if (dependence := model._dependence) is None:
        if "left" not in model.evidence[learned[0]]:
            return []
        return ["The samples show no part of the error that follows the modelled field.", ""]
    modes = [f"mode {number + 1}" for number in range(len(dependence.modes))]
    rows = [["wavenumber", "raw", "gain", *modes, "grows with field"]]
    for index in learned:
        shares = [f"{share:.1%}" for share in model.evidence[index].get("left", ())] or ["-"] * 2
        if (dependence.gains[index] == 1).all():
            shares[1] = "-"
        grows = "yes" if dependence.sizes[index] else "no"
        rows.append([f"{model.acquisition.wavenumbers[index]:.5g}", *shares, grows])
    return ["Held-out error over the field, as each term is taken out:", *_aligned(rows), ""]


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) + 2 for column in zip(*rows, strict=True)]
    return ["".join(map(str.rjust, row, widths)) for row in rows]
