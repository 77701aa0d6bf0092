FIGURES = {}


def render(r):
    return ""
