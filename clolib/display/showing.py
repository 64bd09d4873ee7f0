"""Figures, source code and prose as a notebook's output, and as files after a re-run."""

import inspect
import os
import re
import sys
import textwrap
import warnings
from base64 import b64encode
from html import escape
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryFile
from typing import TYPE_CHECKING, Any

from clolib.base.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DOTS_PER_INCH = 170
_INERT = {code: f"&#{code};" for code in b"<>&*_`$|\\[]"}
#: In a kernel that ``clolib run`` started, this variable names the folder where its files gather.
STAGING = "CLOLIB_STAGING"
_folder: Path | None = None


def staged(folder: str | Path) -> Path:
    """Return where the files for `folder` go now. ``clolib run`` moves them there at its end."""
    return Path(os.getenv(STAGING, folder)).resolve()


def save_outputs(folder: str | Path | None) -> None:
    """From now on, also save each named table and figure in `folder`. None or "" stops that."""
    global _folder
    _folder = staged(folder) if folder else None
    try:
        if _folder:
            _folder.mkdir(parents=True, exist_ok=True)
            TemporaryFile(dir=_folder).close()
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None


def output_path(name: str | None) -> Path | None:
    """Return the path, without a suffix, of the output `name`, or None if it is not to be saved."""
    return _folder / name if _folder and name else None


def show_figure(figure: "Figure", caption: str, *, alt: str, name: str | None = None) -> None:
    """Show a figure with its caption, and close it.

    `alt` says what the picture shows, for a reader who cannot see it. After `save_outputs`,
    `name` is the stem of a PNG and a PDF file.
    """
    from matplotlib import pyplot

    image = image_tag(figure, alt)
    path = output_path(name)
    if path:
        figure.savefig(f"{path}.png", dpi=_DOTS_PER_INCH)
        figure.savefig(f"{path}.pdf")
    pyplot.close(figure)
    show_html(
        f'<figure class="clo-figure mathjax_ignore">{image}'
        f"<figcaption>{escape(caption)}</figcaption></figure>",
        caption,
    )


def image_tag(figure: "Figure", alt: str) -> str:
    """Return an HTML image with the figure embedded as a PNG."""
    image = BytesIO()
    figure.savefig(image, format="png", dpi=_DOTS_PER_INCH, facecolor="white")
    return (
        f'<img alt="{escape(alt)}" width="{100 * figure.get_figwidth():.0f}" style="max-width:100%"'
        f' src="data:image/png;base64,{b64encode(image.getvalue()).decode()}">'
    )


def show_source(*functions: Any, docstring: bool = True) -> None:
    """Show the source of the library's functions or classes, as it is installed."""
    from IPython.display import Markdown, display

    parts = []
    for function in functions:
        source = textwrap.dedent(inspect.getsource(function))
        if not docstring and function.__doc__:
            source = re.sub(r'(?s) *r?""".*?"""\n', "", source, count=1)
        parts.append(f"# {function.__module__}\n{source.rstrip()}")
    display(Markdown("```python\n" + "\n\n\n".join(parts) + "\n```"))


def show_html(html: str, text: str) -> None:
    """Show HTML in a notebook, or `text` where HTML cannot be shown."""
    from IPython.display import display

    display({"text/html": html, "text/plain": text}, raw=True)


def show_prose(*pieces: object) -> None:
    """Show a paragraph made of Markdown and of computed values, given in turn.

    The values stay plain text, whatever characters they hold.
    """
    from IPython.display import Markdown, display

    texts = list(map(str, pieces))
    texts[1::2] = [value.translate(_INERT) for value in texts[1::2]]
    display(Markdown("".join(texts)))


def stop_here(reason: str = "") -> None:
    """End a chapter's run early, and show the `reason`. papermill takes that as a success."""
    show_prose(reason)
    warnings.filterwarnings("ignore", "To exit")  # IPython's advice on how to quit
    sys.exit()
