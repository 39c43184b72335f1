"""The `sample` option: spatial sampling, which keeps all the requests for some of the contents.

A content is kept if hash(id) < share, with the hash uniform on [0, 1). A cache of that share of the
capacity then has about that share of the whole cache's misses on the whole trace. See Waldspurger, Park,
Garthwaite and Ahmad, "Efficient MRC Construction with SHARDS", FAST 2015.

The hash is the 64-bit FNV-1a of the id's UTF-8 text, as the key of `randomness.uniform`. Published
samples depend on it, so it must never change.
"""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cachegym.data.decoding.notes import Notes
from cachegym.support.arrays import Floats
from cachegym.support.compiling import kernel
from cachegym.support.randomness import uniform

_FNV_OFFSET_BASIS, _FNV_PRIME = np.uint64(0xCBF29CE484222325), np.uint64(0x100000001B3)
_MOST_IMBALANCE = 0.05  # set by hand; it moves a hit ratio by up to 5 points


def in_sample(ids: pl.Series, share: float) -> NDArray[np.bool_]:
    """For each id, whether it is in this share of all possible ids. The ids are text and not null."""
    text = np.frombuffer(ids.str.join("").item().encode(), np.uint8)
    hashes = np.empty(len(ids))
    _hash_ids(text, ids.str.len_bytes().to_numpy().astype(np.int64), hashes)
    return hashes < share


def sampling_key(ids: pl.Series) -> pl.Series:
    """The ids, with whole numbers such as 3.0 and 1e+05 written as integers.

    Each format writes a float in its own way, and the sample must not depend on that.
    """
    if not ids.str.contains(r"[.,]0+$|[eE]\+\d\d?$").any():
        return ids
    ids = ids.str.replace(r"^(-?\d+)(?:\.0+|,0)$", "${1}")
    numbers = ids.str.extract(r"^(-?\d(?:\.\d+)?[eE]\+\d\d?)$").cast(pl.Float64)
    whole = numbers.cast(pl.Int128, strict=False).cast(pl.String)
    return whole.zip_with((numbers % 1 == 0).fill_null(False), ids).fill_null(ids)


def note_sample(share: float, kept: int, requests: int, notes: Notes) -> None:
    """Say what was taken, and warn if the sample has far more or fewer requests than its share.

    That depends on whether the few most popular contents are in the sample. They nearly always hit,
    so the sample still has about its share of all the misses, and the miss ratio can be corrected.
    """
    notes.add(
        f"sample took {100 * share:g}% of the contents by a hash of their ids, which have {kept:,} "
        f"of {requests:,} requests; a capacity in size units is not scaled with it"
    )
    if abs((factor := kept / (share * requests)) - 1) > _MOST_IMBALANCE:
        notes.add_warning(
            f"the sample has {100 * kept / requests:.3g}% of the requests for {100 * share:g}% of the "
            "contents, so its hit ratio may be far from the whole trace's; multiply its miss ratio "
            f"by {factor:.3g} to estimate that, or give a larger sample"
        )


@kernel
def _hash_ids(text: NDArray[np.uint8], lengths: NDArray[np.int64], hashes: Floats) -> None:
    start = 0
    for row in range(len(lengths)):
        key = _FNV_OFFSET_BASIS
        for at in range(start, start + lengths[row]):
            key = (key ^ np.uint64(text[at])) * _FNV_PRIME
        hashes[row] = uniform(key, 0)  # type: ignore[arg-type]
        start += lengths[row]
