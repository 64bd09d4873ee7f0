"""How the book's pages show things. All of it reads the same in the book and in JupyterLab."""

from clolib.display.digits import listing as listing
from clolib.display.digits import number as number
from clolib.display.digits import percent as percent
from clolib.display.digits import plain as plain
from clolib.display.digits import span as span
from clolib.display.showing import save_outputs as save_outputs
from clolib.display.showing import show_figure as show_figure
from clolib.display.showing import show_prose as show_prose
from clolib.display.showing import show_source as show_source
from clolib.display.showing import stop_here as stop_here
from clolib.display.slider import show_slider as show_slider
from clolib.display.style import COLOURS as COLOURS
from clolib.display.style import METHOD_COLOURS as METHOD_COLOURS
from clolib.display.style import METHOD_NAMES as METHOD_NAMES
from clolib.display.style import OBJECTIVE_NAMES as OBJECTIVE_NAMES
from clolib.display.style import use_style as use_style
from clolib.display.tables import save_table as save_table
from clolib.display.tables import show_table as show_table
