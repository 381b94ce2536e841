"""Texts of a printed figure that meet, or leave it."""

from itertools import combinations

from matplotlib.backends.backend_agg import FigureCanvasAgg

from survcore.figures import files


def collisions(panels):
    with files.drawing(files.font_settings(panels)):
        canvas = files.draw(panels)
        canvas.set_dpi(288)
        renderer = FigureCanvasAgg(canvas).get_renderer()
        texts = [text for axes in canvas.axes for text in axes.texts if text.get_text().strip()]
        boxes = [(text.get_text(), text.get_window_extent(renderer).padded(-0.5)) for text in texts]
    edge = canvas.bbox
    found = [
        f"cut: {text}" for text, box in boxes if not (edge.contains(*box.min) and edge.contains(*box.max))
    ]
    corners = [(text, *box.extents) for text, box in boxes]
    return found + [
        f"{a} / {b}"
        for (a, left, low, right, high), (b, left2, low2, right2, high2) in combinations(corners, 2)
        if left < right2 and left2 < right and low < high2 and low2 < high
    ]
