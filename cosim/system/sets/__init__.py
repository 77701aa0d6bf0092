"""The uncertainty sets, and traces that are drawn inside them."""
