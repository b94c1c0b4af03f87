"""The README's command, timed, and the picture that it leads to."""

import hpcscatter
from benchmarks.common import axes_for, command, percent, table
from hpcscatter._experiment.media import peaks
from hpcscatter._parallel.memory import size_in_words


def headline() -> str:
    seconds = command("run", "peaks", "-o", "run", "--ranks", 2)
    rlm, gmrlm, truth = (hpcscatter.load(f"run/{name}.h5") for name in ("rlm", "result", "truth"))
    errors = [percent(result.medium.error(peaks)) for result in (rlm, gmrlm)]
    shown = {
        "The true contrast": truth,
        f"A cheap mesh: {errors[0]} wrong": rlm.medium,
        f"With its error learned: {errors[1]}": gmrlm.medium,
    }
    figure, (panels,) = axes_for(1, 3, 9.5, 3)
    scale = {"cmap": "RdBu_r", "vmin": -truth.q.max(), "vmax": truth.q.max(), "origin": "lower"}
    for panel, (title, medium) in zip(panels, shown.items(), strict=True):
        drawn = panel.imshow(medium.q, **scale)
        panel.set(title=title, xticks=[], yticks=[])
    figure.colorbar(drawn, ax=list(panels), label="q")
    figure.savefig("headline.png")
    learning = f"{gmrlm.timings['learning']:.0f} s"
    row = [*errors, f"{seconds:.0f} s", learning, size_in_words(rlm.peak_memory)]
    return table(["RLM", "GMRLM", "Time", "Of which learning", "Memory of a rank"], [row])
