"""How a result shows itself in a notebook."""

import html

import pandas as pd

# A notebook would otherwise read the text between two dollar signs as mathematics.
_PLAIN_TEXT = "tex2jax_ignore mathjax_ignore"
_MOST_ROWS, _ROWS_IF_MORE = 60, 10


class ShownAsTable:
    """A result that a notebook shows as its ``repr`` over its table."""

    def to_frame(self) -> pd.DataFrame:
        """The result as a table."""
        raise NotImplementedError

    def _repr_html_(self) -> str:
        frame = self.to_frame()
        rows = None if len(frame) <= _MOST_ROWS else _ROWS_IF_MORE
        table = frame.to_html(max_rows=rows, show_dimensions="truncate", border=0, escape=True)
        heading = f'<pre style="white-space: pre-wrap">{html.escape(repr(self))}</pre>'
        return f'<div class="{_PLAIN_TEXT}">{heading}{table}</div>'
