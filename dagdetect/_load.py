"""A design from a file."""

import os

from dagdetect._design import Design
from dagdetect._io.design_json import read_design
from dagdetect._util.public import public


@public
def load(path: str | os.PathLike[str]) -> Design:
    """Open a design that `Design.save` wrote.

    The figures are those in the file. If it was edited since, there is a warning, and `verify`
    tells whether they still hold.
    """
    return Design(*read_design(path))
