"""A recorded run as a film."""

from __future__ import annotations

import base64
import io
from typing import Any

from ..core.checks import real_number
from ..core.files import output_path, replacing
from .shading import Shading, recorded_states
from .states import draw_state, shaped


class Animation:
    """A GIF, which plays when it is the value of a notebook's cell."""

    def __init__(self, gif: bytes, frames: int) -> None:
        self._gif, self._frames = gif, frames

    def save(self, path: Any) -> None:
        """Write the GIF.

        Parameters
        ----------
        path : path
        """
        with replacing(output_path("path", path, (".gif",))) as partial:
            partial.write_bytes(self._gif)

    def __repr__(self) -> str:
        return f"Animation({self._frames} frames)"

    def _repr_html_(self) -> str:
        data = base64.b64encode(self._gif).decode()
        return f'<img alt="the run as a film" src="data:image/gif;base64,{data}">'


def animate(
    run: Any, *, field: str | None = None, positions: Any = None, fps: float = 10, ax: Any = None
) -> Animation:
    """Film a run, with one frame for each recorded time.

    Parameters
    ----------
    run : Run
        With recorded states.
    field, positions
        As for `state`.
    fps : float
        Frames per second.
    ax : matplotlib.axes.Axes, optional
        Its whole figure is filmed.

    Returns
    -------
    Animation
        It has one method, ``save(path)``.

    Examples
    --------
    >>> run = ips.simulate(models.Contact(), graphs.ring(9), 1, t_max=2, record=[0, 1, 2], seed=1)
    >>> plot.animate(run, fps=2).save("film.gif")
    """
    from matplotlib.figure import Figure
    from PIL import Image

    trajectory, fps = recorded_states(run), real_number("fps", fps, 0.01, 50)
    shading = Shading(run.model.state, field, trajectory.values)
    ax = ax or Figure(figsize=(4.6, 3.8), dpi=80, layout="constrained").add_subplot()
    artist, frames = draw_state(ax, run.graph, shading, positions), []
    for time, values in zip(
        trajectory["time"].values, shading.pick(trajectory.values), strict=True
    ):
        artist.set_array(shaped(run.graph, values, positions))
        ax.set_title(f"time {time:.4g}")
        ax.figure.savefig(picture := io.BytesIO(), format="png")
        ax.figure.set_layout_engine("none")  # so that later frames do not jitter
        frames.append(Image.open(picture).convert("RGB"))
    gif = io.BytesIO()
    frames[0].save(gif, "GIF", save_all=True, append_images=frames[1:], duration=1000 / fps, loop=0)
    return Animation(gif.getvalue(), len(frames))
