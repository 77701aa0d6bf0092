"""How a plan is dispatched: by cuts, inside dispatch ranges, by an affine rule, or by looking ahead."""
