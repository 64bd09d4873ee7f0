"""Tables, figures and numbers read right, and users' text stays text."""

import re

import IPython.display
import numpy as np
import pandas
import pytest
from markdown_it import MarkdownIt
from matplotlib.figure import Figure
from mdit_py_plugins.dollarmath import dollarmath_plugin

from clolib import capital, display
from clolib.base.errors import InputError
from clolib.display.tex import latex
from clolib.methods import METHODS, RIVALS

HOSTILE = '=1+<script>alert("&")</script> 100%_$x$'


@pytest.fixture
def shown(monkeypatch):
    """Collect what would reach the notebook, and stop saving afterwards."""
    outputs = []

    def collect(output, raw=False):
        outputs.append(output["text/html"] if raw else output.data)

    monkeypatch.setattr(IPython.display, "display", collect)
    yield outputs
    display.save_outputs(None)


def cells(html):
    rows = re.findall("<tr>(.*?)</tr>", html)
    return [re.findall("<t[dh][^>]*>(.*?)</t[dh]>", row) for row in rows]


def test_each_method_has_a_name_and_a_colour_of_its_own():
    assert list(display.METHOD_NAMES) == list(display.METHOD_COLOURS)
    assert set(display.METHOD_NAMES) == {*METHODS, *RIVALS}
    assert len(set(display.METHOD_COLOURS.values())) == len(METHODS | RIVALS)


@pytest.mark.parametrize(
    ("value", "digits", "text"),
    [
        (np.float64(1234.567), 1, "1,234.6"),
        (np.int64(10000), 2, "10,000"),
        (np.array(0.5), 1, "0.5"),
        (-0.25, 2, "−0.25"),
        (-1e-9, 2, "0.00"),
        (3e-5, ".0e", "3e−05"),
        (np.inf, 2, "∞"),
        (np.nan, 2, "–"),
        (None, 2, "–"),
        (np.True_, 2, "yes"),
        ("it's -1", 2, "it's -1"),
    ],
)
def test_a_number_prints_without_quotes(value, digits, text):
    assert repr(display.number(value, digits)) == text


def test_computed_values_stay_text_in_prose(shown):
    display.show_prose("**Tape** ", "<b>*x*</b> $1$ [a](b)", ".")
    expected = "<p><strong>Tape</strong> &lt;b&gt;*x*&lt;/b&gt; $1$ [a](b).</p>\n"
    assert MarkdownIt().use(dollarmath_plugin).render(shown[0]) == expected


def test_percent():
    assert (display.percent(0.1234), display.percent(1, 0)) == ("12.3%", "100%")


def test_a_table_keeps_each_columns_digits(shown):
    frame = pandas.DataFrame({"Loans": [1000, 12], "F": [2.12345, None], "Gap": [0.012, 0.5]})
    display.show_table(frame, "Runs", digits={"Gap": ".1%"})
    assert cells(shown[0]) == [
        ["Loans", "F", "Gap"],
        ["1,000", "2.123", "1.2%"],
        ["12", "–", "50.0%"],
    ]


def test_headers_and_indexes_of_several_levels(shown, tmp_path):
    part = pandas.DataFrame(
        {"F": [1.0, 2.0], "Gap": [0.1, 0.2]}, pandas.Index(["a", "b"], name="M")
    )
    frame = pandas.concat({"Rating": pandas.concat({"Small": part, "Large": part}, axis=1)})
    display.save_outputs(tmp_path)
    display.show_table(frame, "Runs", name="runs", digits={"F": 0, ("Large", "Gap"): ".0%"})
    assert cells(shown[0])[1:] == [
        ["", "M", "F", "Gap", "F", "Gap"],
        ["Rating", "a", "1", "0.100", "1", "10%"],
        ["", "b", "2", "0.200", "2", "20%"],
    ]
    saved = pandas.read_csv(tmp_path / "runs.csv", header=[0, 1], index_col=[0, 1])
    pandas.testing.assert_frame_equal(saved, frame)
    assert r"\multicolumn{2}{c}{Large}" in (tmp_path / "runs.tex").read_text()


def test_digits_for_a_missing_column_are_an_error():
    with pytest.raises(InputError, match="Did you mean 'Gap'"):
        display.show_table(pandas.DataFrame({"Gap": [0.1]}), "Runs", digits={"gaps": 1})


def test_text_stays_text_in_html_csv_and_latex(shown, tmp_path):
    frame = pandas.DataFrame(
        {HOSTILE: [HOSTILE], "F": [-1 / 3]}, pandas.Index([HOSTILE], name="=A")
    )
    display.save_outputs(tmp_path / "new")
    display.show_table(frame, HOSTILE, name="table-1")
    assert "<script" not in shown[0] and shown[0].count("&lt;script&gt;") == 4
    saved = pandas.read_csv(tmp_path / "new" / "table-1.csv")
    assert list(saved) == ["'=A", f"'{HOSTILE}", "F"]
    assert list(saved.iloc[0]) == [f"'{HOSTILE}", f"'{HOSTILE}", -1 / 3]
    assert (tmp_path / "new" / "table-1.tex").read_text().count(r"100\%\_\$x\$") == 4


def test_latex_spells_out_symbols():
    assert latex("ΔK₂") == r"\ensuremath{\Delta}K\ensuremath{_2}"
    assert latex("F̂ Fᴸ [\\x") == r"$\hat{F}$ F$^{L}$ {[}{\textbackslash}x"


def test_a_figure_is_saved_only_when_named_and_asked(shown, tmp_path):
    display.save_outputs(tmp_path)
    display.show_figure(Figure((1, 1)), HOSTILE, alt=HOSTILE, name="figure-1.5")
    display.show_figure(Figure((1, 1)), "Not named", alt="Blank")
    display.save_outputs("")
    display.show_figure(Figure((1, 1)), "Not asked", alt="Blank", name="figure-2")
    starts = {path.name: path.read_bytes()[:4] for path in tmp_path.iterdir()}
    assert starts == {"figure-1.5.png": b"\x89PNG", "figure-1.5.pdf": b"%PDF"}
    assert "<script" not in shown[0] and 'alt="=1+&lt;script&gt;alert(&quot;' in shown[0]


def test_a_slider_shows_its_starting_step_alone(shown):
    figure = Figure((2, 2))
    axes = figure.subplots()
    steps = {f"Slope <{k}>": axes.plot([0, k]) for k in range(3)}
    display.show_slider(figure, steps, "Lines", alt="A line", label="Slope", start=1)
    marks = re.findall(r'<(g|span) data-step="(\d)"( style="display:none")?', shown[0])
    assert [(tag, step) for tag, step, hidden in marks if not hidden] == [("g", "1"), ("span", "1")]
    assert len(marks) == 6 and "Slope &lt;2&gt;" in shown[0]


def test_source_with_and_without_its_docstring(shown):
    display.show_source(capital.correlation)
    display.show_source(capital.correlation, docstring=False)
    assert [capital.correlation.__doc__ in text for text in shown] == [True, False]
    assert all("return 0.12 * weight" in text for text in shown)
