"""Running a function of the tests in a command's process, before the command starts."""


def prelude(function, *arguments):
    """The arguments must be literals."""
    name = function.__name__
    return f"from {function.__module__} import {name}; {name}(*{arguments!r})\n"


def draw_no_pictures():
    """They take a third of a small release's time, and have tests of their own."""
    from dpcore.kinds.pictures import style

    style.rendered = lambda draw, image_format: b"<svg/>"
