"""State diagrams, block diagrams and plots. Matplotlib is imported only when a plot is made."""

from statespace.drawing.diagram import Diagram
from statespace.drawing.notebook import inline_svg
from statespace.drawing.plots import plot_availability, plot_probabilities, plot_reliability, save_plot
from statespace.drawing.states import draw
from statespace.drawing.structure import draw_structure

__all__ = [
    "Diagram",
    "draw",
    "draw_structure",
    "inline_svg",
    "plot_availability",
    "plot_probabilities",
    "plot_reliability",
    "save_plot",
]
