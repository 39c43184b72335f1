"""Renders an episode in one of Gymnasium's render modes."""

import logging
from typing import Any

import numpy as np

from cachegym.core.engine import Episode
from cachegym.problem import PROBLEMS
from cachegym.support.errors import unknown
from cachegym.support.terminal import printable

RENDER_MODES = ["rgb_array", "human", "ansi"]
RENDER_FPS = 4
_SIZE_INCHES, _DPI = (9.6, 4.8), 100


class Viewer:
    """Renders frames on one figure, which is a window in `human` mode."""

    def __init__(self, mode: str | None) -> None:
        if mode is not None and mode not in RENDER_MODES:
            raise unknown("render_mode", mode, RENDER_MODES)
        self._mode = mode
        self._figure: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_figure": None}

    def show(self, episode: Episode, fps: float = RENDER_FPS) -> Any:
        """Text for `ansi`, an (H, W, 3) uint8 array for `rgb_array`, and None for `human`."""
        episode.engine.require_reset()
        problem = PROBLEMS[episode.engine.problem]
        scene = problem.scene(episode)
        if self._mode == "ansi":
            return printable(problem.text(scene))
        self._figure = self._figure or self._open()
        problem.picture(self._figure, scene)
        canvas = self._figure.canvas
        canvas.draw()
        if self._mode == "rgb_array":
            return np.array(canvas.buffer_rgba())[..., :3].copy()
        if canvas.required_interactive_framework:
            canvas.start_event_loop(1 / fps)
        return None

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._mode == "human" and self._figure is not None:
            from matplotlib import pyplot

            pyplot.close(self._figure)
        self._figure = None

    def _open(self) -> Any:
        if self._mode == "rgb_array":
            from matplotlib.backends.backend_agg import FigureCanvasAgg
            from matplotlib.figure import Figure

            return FigureCanvasAgg(Figure(_SIZE_INCHES, _DPI)).figure
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=_SIZE_INCHES, dpi=_DPI)
        if figure.canvas.required_interactive_framework:
            figure.show()
        else:
            logging.getLogger("cachegym").warning(
                'matplotlib has no window here; use render_mode "rgb_array" or "ansi"'
            )
        return figure
