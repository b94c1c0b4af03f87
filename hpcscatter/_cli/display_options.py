"""The flags that say how an image is shown."""

import argparse
from typing import Any

from hpcscatter._display import QUANTITIES, Display


def add_display_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("how the image is shown")
    group.add_argument(
        "--quantity",
        choices=["auto", *QUANTITIES],
        default="auto",
        help="what the pictures show; files always hold the contrast q (default: auto, which is "
        "permittivity and conductivity if the bath is known, and else the contrast)",
    )
    group.add_argument(
        "--background",
        type=number,
        default=1.0,
        metavar="VALUE",
        help="that quantity's value around the scatterer, such as 1480 or 78+10j (default: 1)",
    )
    group.add_argument(
        "--unit", metavar="NAME", help="the data's unit of length, such as mm, to label the axes"
    )


def display_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return keywords for `save_figure` and `write_report`. Call it early: it checks them."""
    options = {"quantity": args.quantity, "background": args.background, "unit": args.unit}
    Display(**options)
    return options


def number(text: str) -> complex:
    """A real or complex number; argparse puts this function's name in its refusal."""
    value = complex(text[:-1] + "j" if text.endswith("i") else text)
    return value if value.imag else value.real
