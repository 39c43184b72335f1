"""Prefetches the data that the later requests of a replay will read. This changes no result."""

from cachegym.finite.caches import NONE, Caches
from cachegym.support.compiling import inline, unsigned
from cachegym.support.compiling.prefetch import prefetch_entry

_FAR, _NEAR = 12, 6


@inline
def look_ahead(caches: Caches, time: int) -> None:
    """Prefetch in two stages. The stage for a near request reads what the far stage has fetched."""
    if time + _FAR < len(caches.request_contents):
        far = unsigned(caches.request_contents[unsigned(time + _FAR)])
        prefetch_entry(caches.first_holder, far)
        prefetch_entry(caches.sizes, far)
        near = caches.first_holder[unsigned(caches.request_contents[unsigned(time + _NEAR)])]
        prefetch_entry(caches.copies, max(near, NONE + 1))
