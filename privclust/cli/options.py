"""The options that describe a release, shared by the commands that make and schedule one."""

from typing import Annotated

import typer

DatasetArgument = Annotated[str, typer.Argument(metavar="NAME", help="A registered dataset.")]
EpsilonOption = Annotated[
    float,
    typer.Option(metavar="E", help="The privacy loss of the release, charged to the dataset."),
]
RefineOption = Annotated[
    bool,
    typer.Option(
        "--refine/--no-refine", help="Without refinement, the paper's stages get the whole budget."
    ),
]
SizeOption = Annotated[
    int | None, typer.Option(metavar="T", help="About how many rows the ball should hold.")
]
FractionOption = Annotated[
    float | None, typer.Option(metavar="F", help="The share of the rows, in place of --size.")
]
