"""A figure with a slider that needs no kernel and no network."""

import re
from collections.abc import Mapping, Sequence
from html import escape
from io import StringIO
from typing import TYPE_CHECKING

from clolib.display.showing import image_tag, show_html

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.figure import Figure

_MOVE = (
    "const box = this.closest('figure');"
    "for (const part of box.querySelectorAll('[data-step]'))"
    " part.style.display = part.dataset.step == this.value ? '' : 'none';"
    "this.setAttribute('aria-valuetext',"
    " box.querySelector(`span[data-step='${this.value}']`).textContent)"
)


def show_slider(
    figure: "Figure",
    steps: Mapping[str, Sequence["Artist"]],
    caption: str,
    *,
    alt: str,
    label: str,
    start: int = 0,
) -> None:
    """Show a figure on which every position of a slider is already drawn, and close it.

    Parameters
    ----------
    steps
        For each position, the sentence to show beside the slider and the artists that belong to
        that position alone. All other artists always show.
    label, start
        What the slider sets, and its first position, counted from 0.
    """
    from matplotlib import pyplot

    def marks(step: int) -> str:
        return f'data-step="{step}"' + ("" if step == start else ' style="display:none"')

    for step, artists in enumerate(steps.values()):
        pyplot.setp(artists, gid=f"step-{step}")
    source = StringIO()
    figure.savefig(source, format="svg")
    drawing = re.sub(r'id="step-(\d+)"', lambda found: marks(int(found[1])), source.getvalue())
    drawing = re.sub(r"(?s)\A.*?<svg|<(style|metadata).*?</\1>", "", drawing)
    for step, artists in enumerate(steps.values()):
        pyplot.setp(artists, visible=step == start)
    # A notebook that is not yet trusted drops the tags of an SVG, and so uncovers this picture.
    still = (
        f'<svg style="display:none"><foreignObject>{image_tag(figure, alt)}</foreignObject></svg>'
    )
    pyplot.close(figure)
    readings = "".join(f"<span {marks(k)}>{escape(text)}</span>" for k, text in enumerate(steps))
    style = f"width:100%;max-width:{100 * figure.get_figwidth():.0f}px;height:auto"
    show_html(
        '<figure class="clo-figure clo-slider mathjax_ignore">'
        f'<svg role="img" aria-label="{escape(alt)}" style="{style};stroke-linejoin:round"{drawing}'
        f"{still}<p><label>{escape(label)} "
        f'<input type="range" min="0" max="{len(steps) - 1}" value="{start}" autocomplete="off" '
        f'oninput="{escape(_MOVE)}"></label><br><output>{readings}</output></p>'
        f"<figcaption>{escape(caption)}</figcaption></figure>",
        caption,
    )
