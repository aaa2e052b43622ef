"""One HTML page that needs no network: the verdict first, then tables and charts."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from plotly.offline import get_plotlyjs

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2530; margin: 0 auto; padding: 1.5rem;
       max-width: 72rem; background: #fff }
h1 { font-size: 1.5rem; margin: 0 0 1rem; overflow-wrap: anywhere }
h2 { font-size: 1.15rem; margin: 2rem 0 .5rem }
.verdict { font-size: 1.15rem; padding: .8rem 1rem; border-left: 5px solid }
.good { background: #eaf6ef; border-color: #1a7f4b }
.bad { background: #fdeeea; border-color: #c0392b }
.table { overflow-x: auto }
table { border-collapse: collapse; margin: .8rem 0; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .8rem; border-bottom: 1px solid #dde2e8; text-align: right }
th.text, td.text { text-align: left }
pre { background: #f4f6f8; padding: .8rem; overflow-x: auto }
"""


class Page:
    """Collects the parts of a report in order. All text that it is given stays text."""

    def __init__(self, title: str, verdict: str, *, good: bool = True) -> None:
        self._title = escape(title)
        self._charts = 0
        self._parts = [f'<p class="verdict {"good" if good else "bad"}">{escape(verdict)}</p>']

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def text(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def warnings(self, texts: Iterable[str]) -> None:
        for text in texts:
            self.text(f"Warning: {text}")

    def listing(self, label: str, text: str) -> None:
        """Preformatted text, folded away under a label."""
        self._parts.append(
            f"<details><summary>{escape(label)}</summary><pre>{escape(text)}</pre></details>"
        )

    def table(
        self, header: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1
    ) -> None:
        """A table whose first `text_columns` are set left, and the rest right."""

        def line(tag: str, cells: Sequence[object]) -> str:
            return "<tr>" + "".join(
                f'<{tag} class="{"text" if index < text_columns else "number"}">'
                f"{escape(str(cell))}</{tag}>"
                for index, cell in enumerate(cells)
            )

        body = "".join(line("td", row) for row in rows)
        self._parts.append(f'<div class="table"><table>{line("th", header)}{body}</table></div>')

    def chart(self, figure: Any) -> None:
        """A Plotly figure. Plotly reads tags in labels, so escape users' text in them."""
        self._charts += 1
        figure.update_layout(template="plotly_white", font={"family": "system-ui, sans-serif"})
        self._parts.append(
            figure.to_html(
                full_html=False,
                include_plotlyjs=False,
                div_id=f"chart-{self._charts}",
                config={"displaylogo": False, "responsive": True},
            )
        )

    def html(self) -> str:
        script = f"<script>{get_plotlyjs()}</script>" if self._charts else ""
        return (
            '<!doctype html><html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f'<link rel="icon" href="data:,"><title>{self._title}</title>'
            f"<style>{_STYLE}</style>{script}</head>"
            f"<body><h1>{self._title}</h1>{''.join(self._parts)}</body></html>"
        )
