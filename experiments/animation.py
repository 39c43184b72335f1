"""An episode as a GIF."""

from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from PIL import Image

from cachegym.agents.registry import make_policy
from cachegym.agents.toolkit import TOOLKITS
from cachegym.core.factory import make_instance
from cachegym.problem import PROBLEMS
from cachegym.rendering.viewer import RENDER_FPS
from cachegym.support.errors import InputError
from cachegym.support.files import replacing


def write_gif(
    policy: str | None,
    allow_pickle: bool,
    options: dict[str, Any],
    seed: int,
    out: Path,
    frames: int,
    content: str | None,
    all_contents: bool,
) -> int:
    """Run the episode of `seed` and write it as a GIF. Returns the number of frames.

    The frames show the first steps in which one content is requested, or the first steps of all
    contents.
    """
    if out.suffix.lower() != ".gif":
        raise InputError(f"{out}: the output is a GIF, so its name must end in .gif")
    if all_contents and content is not None:
        raise InputError("give --content or --all-contents, not both")
    problem = PROBLEMS[(instance := make_instance(seed, **options)).problem]
    env: Any = gymnasium.make(problem.env_id, render_mode="rgb_array", instance=instance).unwrapped
    actor = make_policy(policy or TOOLKITS[problem.name].baseline, env, allow_pickle=allow_pickle)
    all_contents |= content is None and problem.contents_interact
    observation, _ = env.reset(seed=seed)
    requested = env.instance.request_contents
    names = env.instance.content_names or tuple(map(str, range(env.instance.n_contents)))
    followed = int(np.bincount(requested).argmax())
    if content is not None:
        followed = names.index(content) if content in names else -1
    wanted = np.flatnonzero(all_contents | (requested == followed))
    times = set(np.unique(instance.slot_ends.searchsorted(wanted, "right"))[:frames].tolist())
    if not times:
        raise InputError(f"content {content} is never requested in this episode")
    images = []
    for time in range(max(times) + 1):
        observation, *_ = env.step(actor.predict(observation)[0])
        if time in times:
            images.append(Image.fromarray(env.render()).quantize(128, dither=Image.Dither.NONE))
    with replacing(out) as file:
        images[0].save(
            file,
            "GIF",
            save_all=True,
            append_images=images[1:],
            duration=2_000 // RENDER_FPS,
            loop=0,
        )
    return len(images)
