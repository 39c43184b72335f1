"""The usual names of columns, by their role."""

import re
from collections.abc import Mapping, Sequence

Aliases = Mapping[str, Sequence[str]]


def normalised(name: object) -> str:
    """A column's name without case, spaces, punctuation, a unit in brackets or RecBole's type."""
    return re.sub(r"\(.*\)|\[.*\]|:(token|float)(_seq)?$|[\W_]", "", str(name).casefold())


def _names(text: str, units: str = "") -> list[str]:
    """A list of names in order of preference, followed by each name with each unit after it.

    The names are written as `normalised` returns them.
    """
    return [name + unit for unit in ["", *units.split()] for name in text.split()]


# Add new names last, so that the columns chosen for existing files do not change.
_PLACE = {
    "latitude": _names("latitude lat"),
    "longitude": _names("longitude lon lng long"),
}
TRACE_NAMES: Aliases = {
    # In a web server's log, host may be the site that was asked for, so addresses come first.
    "station": _names(
        "station stationid stationname basestation bs bsid cell cellid site siteid node nodeid pop "
        "edge client clientid clientip remotehost remoteaddr remoteip ip ipaddress cip srcip host "
        "hostname user userid ipid clientaddr clientaddress clienthost sourceip"
    ),
    "content": _names(
        "content contentid contentname object objectid objid url uri requesturi csuristem path item "
        "itemid video videoid movieid file fileid filename key resource cachekey csuri requesturl "
        "requestpath urloriginal urlpath photoid trackid songid artistid productid businessid "
        "venueid poiid locationid clientrequesturi clientrequestpath hashedpathquery "
        "hashedhostpathquery hashedhostpath hashedhostandpath"
    ),
    "size": _names(
        "size bytes contentsize objectsize objsize filesize contentlength bodybytessent bytessent "
        "scbytes responsesize length",
        units="bytes kb mb gb",
    ),
    "time": _names(
        "timestamp datetime time ts epoch unixtime timeiso8601 timelocal arrivaltime createdat "
        "clocktime date t",
        units="s sec ms us ns utc",
    ),
    **_PLACE,
    "count": [],  # a column of this name may hold anything, so it repeats rows only when asked to
}
TIMESTAMP_NAMES = _names(
    "starttime start begintime eventtime requesttime accesstime logtime checkintime utctime "
    "utctimestamp unixtimestamp starttimestamp msec",
    units="ms us ns utc",
)
"""More names of columns that give the time, if they hold Unix times or dates with clock times."""

SITE_NAMES: Aliases = {
    **{axis: [*names, f"{axis}deg"] for axis, names in _PLACE.items()},
    "x": _names("x posx xpos xcoord xcoordinate", units="km"),
    "y": _names("y posy ypos ycoord ycoordinate", units="km"),
    "id": _names("siteid stationid cellid nodeid id cell"),
    "name": _names("name station site sitename stationname label node"),
    "code": _names("code sitecode popcode stationcode iata iatacode"),
    "caching_cost": _names("cachingcost cachecost price"),
    "origin_cost": _names("origincost"),
    "capacity": _names("capacity cachecapacity cachesize"),
}
LINK_NAMES: Aliases = {
    "source": _names("source from src u node1 v1 start nodea sitea"),
    "target": _names("target to dst dest destination node2 v2 v end nodeb siteb"),
    "length": [
        "km",
        *_names(
            "dist distance length linklength weight cost linkcost latency delay rtt", units="km ms"
        ),
        "w",
    ],
}
NETWORK_NAMES: Aliases = {**SITE_NAMES, **LINK_NAMES}
NODE_NAMES = {*LINK_NAMES["source"], *LINK_NAMES["target"]}
"""Column names that may also be the names of nodes."""
