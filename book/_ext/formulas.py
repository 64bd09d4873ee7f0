r"""A Sphinx extension that sets a display formula as it was written, on the web and on paper.

Sphinx wraps a formula of several lines in a ``split``, where neither MathJax nor LaTeX allows the
``\tag`` that gives it the paper's number. On the web that number also gives it an anchor.
"""

import re
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.transforms.post_transforms import SphinxPostTransform

_TAG = re.compile(r"\\tag\*?\{(?:[^{}]|\{[^{}]*\})*\}")
_ENVIRONMENT = re.compile(r"\\begin\{(\w+)\}.*?\\end\{\1\}|\\substack\{.*?\\\\.*?\}", re.DOTALL)


class SetFormulas(SphinxPostTransform):
    default_priority = 300

    def run(self, **_: Any) -> None:
        for node in self.document.findall(nodes.math_block):
            if node["nowrap"] or node["number"]:
                continue
            source = re.sub(r"\n\s*\n", "\n", node.astext())
            tag = "".join(_TAG.findall(source))
            body = _TAG.sub("", source).strip()
            if "\\\\" in _ENVIRONMENT.sub("", body):
                body = rf"\begin{{aligned}}{body}\end{{aligned}}"
            if self.app.builder.format == "latex":
                # \fitformula, from book.sty, shrinks a formula that is wider than the line.
                text = rf"\begin{{equation*}}\fitformula{{{body}}}{tag}\end{{equation*}}"
            else:
                text = rf"\[{body}{tag}\]"
                node["ids"] += [
                    f"paper-equation-{number}" for number in re.findall(r"\{(\d+)\}", tag)
                ]
            node["nowrap"] = True
            node[:] = [nodes.Text(text)]


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_post_transform(SetFormulas)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
