"""Geometry on the globe. Coordinates are (..., 2) arrays of latitude and longitude in degrees."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cachegym.support.arrays import Floats

EARTH_RADIUS_KM = 6371.0088


def great_circle_km(one: Floats, other: Floats) -> Floats:
    """Distances by the haversine formula; the arguments broadcast."""
    one, other = np.radians(one), np.radians(other)
    north, east = (np.sin((other[..., axis] - one[..., axis]) / 2) ** 2 for axis in (0, 1))
    haversine = north + np.cos(one[..., 0]) * np.cos(other[..., 0]) * east
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))


def nearest(places: Floats, coordinates: Floats) -> NDArray[np.intp]:
    """The index of the nearest of `places` for each of `coordinates`. Among equal places, the first
    wins.
    """
    from scipy.spatial import KDTree

    known = np.flatnonzero(np.isfinite(places).all(axis=1))
    distinct, first = np.unique(places[known], axis=0, return_index=True)
    return known[first[KDTree(_unit_vectors(distinct)).query(_unit_vectors(coordinates))[1]]]


def map_positions(coordinates: Floats) -> Floats:
    """The positions as x and y in km, in an equirectangular projection about the mean latitude."""
    latitude, longitude = np.radians(coordinates).T
    return EARTH_RADIUS_KM * np.column_stack([longitude * np.cos(np.nanmean(latitude)), latitude])


def off_globe(latitudes: pl.Series, longitudes: pl.Series) -> pl.Series:
    """For each place, whether it is outside the globe or has only one of its two coordinates."""
    beyond = (latitudes.abs() > 90) | (longitudes.abs() > 360)
    return (beyond | (latitudes.is_null() != longitudes.is_null())).fill_null(False)


def wrong_place(what: str, latitude: float | None, longitude: float | None) -> str:
    """The error message for a place that is `off_globe`."""
    if latitude is None or longitude is None:
        return f"the {what} has no {'latitude' if latitude is None else 'longitude'}"
    return f"latitude {latitude} and longitude {longitude} are not a place in degrees"


def _unit_vectors(coordinates: Floats) -> Floats:
    latitude, longitude = np.radians(coordinates).T
    ring = np.cos(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])
