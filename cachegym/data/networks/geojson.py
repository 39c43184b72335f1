"""GeoJSON points, as a table of sites."""

import json
import re
from collections.abc import Iterator
from typing import Any

import polars as pl

from cachegym.data.decoding.bytestream import Source
from cachegym.data.decoding.table import LINE, Table, sample_of
from cachegym.data.networks.linking import check_stations
from cachegym.support.errors import InputError


def is_geojson(text: str) -> bool:
    """Whether this is JSON with features."""
    return bool(
        re.match(r'\s*\{\s*"', text) and re.search(r'"type"\s*:\s*"FeatureCollection"', text)
    )


def open_geojson(text: str, source: Source) -> Table:
    """The columns are longitude, latitude and the features' properties."""
    try:
        features = json.loads(text, parse_int=str, parse_float=str)["features"]
        rows = [_row(feature, number) for number, feature in enumerate(features, 1)]
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{source}: not a whole GeoJSON file of points: {error}") from None
    check_stations(source, len(rows))
    names = list(dict.fromkeys(name for row in rows for name in row))
    frame = pl.DataFrame(
        {
            str(i): pl.Series([row.get(name) for row in rows], dtype=pl.String)
            for i, name in enumerate(names)
        }
    )

    def read(wanted: list[int]) -> Iterator[pl.DataFrame]:
        yield frame.select(map(str, wanted)).with_row_index(LINE, 1)

    return Table(source, "GeoJSON", names, sample_of(frame), read, delimiter=",", unit="feature")


def _row(feature: dict[str, Any], number: int) -> dict[str, str | None]:
    geometry = feature["geometry"] or {"type": "Point", "coordinates": [None, None]}
    place: Any = geometry.get("coordinates")
    if geometry["type"] == "MultiPoint" and len(place) == 1:  # as GIS programs often save a point
        place = place[0]
    elif geometry["type"] != "Point":
        raise ValueError(f"feature {number} is a {geometry['type']}; keep the points alone")
    position = {"longitude": place[0], "latitude": place[1]}
    own_id = {"id": feature["id"]} if "id" in feature else {}
    values = {**position, **own_id, **(feature.get("properties") or {}), **position}
    return {
        name: (value.encode(errors="replace").decode().strip() or None)
        if isinstance(value, str)
        else None
        for name, value in values.items()
    }
