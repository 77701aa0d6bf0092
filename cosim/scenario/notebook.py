"""The short table that a notebook shows."""

from collections.abc import Mapping
from html import escape

LEFT = 'style="text-align: left"'


def as_table(title: str, facts: Mapping[str, str]) -> str:
    rows = "".join(
        f"<tr><th {LEFT}>{escape(key)}</th><td {LEFT}>{escape(text)}</td></tr>" for key, text in facts.items()
    )
    return f'<table class="tex2jax_ignore mathjax_ignore"><caption {LEFT}>{escape(title)}</caption>{rows}</table>'
