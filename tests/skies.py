"""Synthetic UV from a formula other than the package's, and the loss that it causes."""

import numpy as np
import pandas as pd
import xarray as xr

import krillgrid as kg

LAT, LON = np.array([-64.0, -60]), np.array([-60.0, -45])
DAYS = pd.date_range("2009-01-01", "2010-12-31")
MONTHS = pd.date_range("2009-01", periods=24, freq="MS")
LIFE = {"food": 0.5, "recruit_age": 1, "recruit_length": 22, "max_age": 2}


def field(values, time=MONTHS, name=None, **attrs):
    coords = {"time": time, "lat": LAT, "lon": LON}
    return xr.DataArray(np.broadcast_to(values, (len(time), 2, 2)).copy(), coords, tuple(coords), name, attrs)


def sun(time, at_noon=False):
    """Clear-sky erythemal irradiance in W m-2, after Madronich (2007). Noon is at 16 and at 15 h UTC."""
    tilt = np.radians(-23.44 * np.cos(2 * np.pi * (time.day_of_year.values + 10) / 365))[:, None, None]
    hour = 0 * LON if at_noon else np.radians(15 * (time.hour.values[:, None, None] - 12) + LON)
    lat = np.radians(LAT)[:, None]
    return (
        0.3125 * np.maximum(np.sin(lat) * np.sin(tilt) + np.cos(lat) * np.cos(tilt) * np.cos(hour), 0) ** 2.42
    )


def noon(days=DAYS):
    return field(sun(days, at_noon=True), days, "uv", units="W m-2")


def hourly(days=DAYS):
    hours = pd.date_range(days[0], periods=24 * days.size, freq="h")
    return field(sun(hours), hours, "uvbed", units="W m**-2", long_name="UV biologically effective dose")


def sea():
    return field(0.5, name="temperature", units="degC").to_dataset()


def loss(forcing, **options):
    result = forcing.krill.uv_loss(scenarios=kg.scenarios(uv_sensitivity=0.001), **LIFE, **options)
    return result.loss_share.transpose("lat", "lon", ...).values
