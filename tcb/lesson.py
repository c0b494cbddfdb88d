"""What the notebooks use to show equations, numbers and sliders, and to read their parameters."""

import re
from collections.abc import Callable
from typing import Any

import ipywidgets as widgets
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import sympy as sp
from IPython.display import HTML, Markdown, Math, display
from matplotlib.figure import Figure

from tcb import style
from tcb.errors import InputError, NoConfigurationError
from tcb.network import Array
from tcb.result import as_html


def equation(name: str, expression: Any, number: object = None) -> None:
    """Show `name` (LaTeX) = a SymPy expression, with the paper's equation number."""
    tag = "" if number is None else rf"\qquad ({number})"
    display(Math(f"{name} = {sp.latex(expression)} {tag}"))


def say(text: str) -> None:
    """Show a sentence whose numbers were computed. It stays text, whatever labels it holds."""
    plain = re.sub(r"([*_`\[\]#|~])", r"\\\1", as_html(text).replace(">\\<", ">&#92;<"))
    display(Markdown(plain.replace("<span>$</span>", r"\\$")))


def table(rows: Any, digits: int = 4) -> None:
    """Show what `pandas.DataFrame` takes as a table of text, without the index."""
    frame = pd.DataFrame(rows)

    def cell(value: object) -> str:
        if isinstance(value, float):
            return "" if np.isnan(value) else f"{value:,.{digits}f}"
        return "" if value is None else as_html(str(value))

    display(HTML(frame.map(cell).to_html(index=False, escape=False, border=0)))


def numbers(value: Any) -> Array:
    """A parameter as an array. `papermill -p` passes a list as text, such as "1,0,2"."""
    try:
        words = re.split(r"[\s,]+", value.strip("[]() ")) if isinstance(value, str) else value
        return np.array(words, dtype=float).squeeze()
    except (TypeError, ValueError) as error:
        raise InputError(f"{value!r} is not a list of numbers.") from error


def explore(draw: Callable[..., Figure], **sliders: tuple[list[Any], Any]) -> None:
    """Redraw `draw(**values)` as sliders move. Each slider is (its options, the first value).

    The first picture goes into the output too, for readers who are not running a kernel.
    """
    controls = {
        name: widgets.SelectionSlider(
            options=options,
            value=first,
            description=name.replace("_", " "),
            continuous_update=False,
            style={"description_width": "7em"},
            layout={"width": "30em"},
        )
        for name, (options, first) in sliders.items()
    }
    image, message = widgets.Image(format="png"), widgets.Label()
    image.layout.align_self = "flex-start"

    def redraw(change: object = None) -> None:
        try:
            figure = draw(**{name: control.value for name, control in controls.items()})
            image.value, message.value = style.png(figure), ""
            plt.close(figure)
        except (InputError, NoConfigurationError) as error:
            message.value = str(error)

    redraw()
    for control in controls.values():
        control.observe(redraw, "value")
    bundle = widgets.VBox([*controls.values(), message, image])._repr_mimebundle_()
    still = {"image/png": bytes(image.value)} if image.value else {}
    display(bundle | still | {"text/plain": message.value or "<sliders>"}, raw=True)
