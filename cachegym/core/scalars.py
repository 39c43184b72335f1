"""An episode's scalar state is one row of floats. These are its first entries; each problem adds more.

Only compiled code reads the row by number; `Engine` and `Episode` give the entries names.
"""

from cachegym.support.arrays import Floats
from cachegym.support.compiling import inline

(
    TIME,  # the request to be answered next; END once the episode is over
    HORIZON,  # the number of requests in the instance
    END,  # how many of them the episode serves; fewer after an unannounced stop
    STATION,  # the station of the next request
    CONTENT,
    KEY,  # for the episode's random numbers
    TOTAL_COST,
) = range(7)
N_COMMON = 7


@inline
def is_over(scalars: Floats) -> bool:
    """Whether the episode has no request left."""
    return scalars[TIME] >= scalars[END]
