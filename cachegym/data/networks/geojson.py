"""Reading GeoJSON points or a JSON list of records as a table of sites."""

import json
import re
from collections.abc import Iterator
from typing import Any

import polars as pl

from cachegym.data.decoding.bytestream import Source
from cachegym.data.graphs.linking import check_stations
from cachegym.data.networks.cells import KEEP_LESS
from cachegym.data.tables.table import LINE, TabularFile, sample_of
from cachegym.support import limits
from cachegym.support.errors import InputError


def is_json_sites(text: str) -> bool:
    """Whether the text is a JSON list of objects, or a GeoJSON collection of features."""
    features = re.match(r'\s*\{\s*"', text) and re.search(r'"type"\s*:\s*"FeatureCollection"', text)
    return bool(features or re.match(r'\s*\[\s*\{\s*"', text))


def open_json_sites(text: str, source: Source) -> TabularFile:
    """Open the text as a table.

    For GeoJSON, the columns are longitude, latitude and the features' properties. For a list, they
    are the records' keys.
    """
    kind, unit = ("JSON", "record") if text.lstrip()[0] == "[" else ("GeoJSON", "feature")
    limits.check_memory(f"{source}: this {kind} file", 30 * len(text), KEEP_LESS)
    try:
        records = json.loads(text, parse_int=str, parse_float=str)
        check_stations(source, len(records["features"] if kind == "GeoJSON" else records) or 1)
        if kind == "GeoJSON":
            records = [_record(each, number) for number, each in enumerate(records["features"], 1)]
        rows = [{name: _text(value) for name, value in record.items()} for record in records]
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{source}: not a whole {kind} file of points: {error}") from None
    check_stations(source, len(rows))
    names = list(dict.fromkeys(name for row in rows for name in row))
    if len(names) > limits.MAX_COLUMNS:
        raise InputError(
            f"{source}: has {len(names):,} different keys, more than the limit of "
            f"{limits.MAX_COLUMNS:,} columns; {KEEP_LESS}"
        )
    frame = pl.DataFrame(
        {
            str(i): pl.Series([row.get(name) for row in rows], dtype=pl.String)
            for i, name in enumerate(names)
        }
    )

    def read(wanted: list[int]) -> Iterator[pl.DataFrame]:
        yield frame.select(map(str, wanted)).with_row_index(LINE, 1)

    return TabularFile(source, kind, names, sample_of(frame), read, delimiter=",", unit=unit)


def _record(feature: dict[str, Any], number: int) -> dict[str, Any]:
    geometry = feature["geometry"] or {"type": "Point", "coordinates": [None, None]}
    place: Any = geometry.get("coordinates")
    if geometry["type"] == "MultiPoint" and len(place) == 1:  # as GIS programs often save a point
        place = place[0]
    elif geometry["type"] != "Point":
        raise ValueError(f"feature {number} is a {geometry['type']}; keep the points alone")
    position = {"longitude": place[0], "latitude": place[1]}
    own_id = {"id": feature["id"]} if "id" in feature else {}
    return {**position, **own_id, **(feature.get("properties") or {}), **position}


def _text(value: object) -> str | None:
    text = value if isinstance(value, str) else ""
    return text.encode(errors="replace").decode().strip() or None
