"""How the book's pages show things. All of it reads the same in the book and in JupyterLab."""

from clolib.display.digits import listing, number, percent, plain, span
from clolib.display.showing import save_outputs, show_figure, show_prose, show_source, stop_here
from clolib.display.slider import show_slider
from clolib.display.style import COLOURS, METHOD_COLOURS, METHOD_NAMES, OBJECTIVE_NAMES, use_style
from clolib.display.tables import save_table, show_table

__all__ = [
    "COLOURS",
    "METHOD_COLOURS",
    "METHOD_NAMES",
    "OBJECTIVE_NAMES",
    "listing",
    "number",
    "percent",
    "plain",
    "save_outputs",
    "save_table",
    "show_figure",
    "show_prose",
    "show_slider",
    "show_source",
    "show_table",
    "span",
    "stop_here",
    "use_style",
]
