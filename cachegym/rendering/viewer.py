"""Turns an episode into what a render mode promises."""

import logging
from typing import Any

import numpy as np

from cachegym.unlimited.engine import Engine
from cachegym.unlimited.frames.scene import scene_of
from cachegym.unlimited.frames.text import as_text


class Viewer:
    """Keeps one figure, which in `human` mode is a window."""

    def __init__(self, mode: str, fps: int) -> None:
        self._mode, self._fps = mode, fps
        self._figure: Any = None

    def show(self, engine: Engine, episode: int) -> Any:
        """Text for `ansi`, an (H, W, 3) uint8 array for `rgb_array`, and None for `human`."""
        scene = scene_of(engine, episode)
        if self._mode == "ansi":
            return as_text(scene)
        from cachegym.unlimited.frames import picture

        self._figure = self._figure or self._open(picture.SIZE_INCHES, picture.DPI)
        picture.draw(self._figure, scene)
        canvas = self._figure.canvas
        canvas.draw()
        if self._mode == "rgb_array":
            return np.array(canvas.buffer_rgba())[..., :3].copy()
        if canvas.required_interactive_framework:
            canvas.start_event_loop(1 / self._fps)
        return None

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._mode == "human" and self._figure is not None:
            from matplotlib import pyplot

            pyplot.close(self._figure)
        self._figure = None

    def _open(self, size: tuple[float, float], dpi: int) -> Any:
        if self._mode == "rgb_array":
            from matplotlib.backends.backend_agg import FigureCanvasAgg
            from matplotlib.figure import Figure

            return FigureCanvasAgg(Figure(size, dpi)).figure
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=size, dpi=dpi)
        if figure.canvas.required_interactive_framework:
            figure.show()
        else:
            logging.getLogger("cachegym").warning(
                'matplotlib has no window here; use render_mode "rgb_array" or "ansi"'
            )
        return figure
