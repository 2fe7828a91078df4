"""Groups, trees, references and quantities with units give the numbers of plain input. All are synthetic."""

import json
import shutil

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from files.servers import web
from skies import LIFE, MONTHS, field, noon, sea

import krillgrid as kg

pytestmark = pytest.mark.filterwarnings("ignore:.*onsolidated", "ignore::ResourceWarning")


def tree(**more):
    grid = xr.Dataset(coords=sea().coords)
    values = sea().drop_vars(sea().coords)
    return xr.DataTree.from_dict(
        {"/": grid, "a/ocean": values, "notes": xr.Dataset({"x": 1})}
        | {k: values + v for k, v in more.items()}
    )


def written(tree, path):
    if path.suffix:
        (tree.to_zarr if path.suffix == ".zarr" else tree.to_netcdf)(path)
    return path if path.suffix else tree


@pytest.mark.parametrize("name", ["tree", "a.nc", "a.zarr"])
def test_groups(name, tmp_path):
    xr.testing.assert_equal(kg.open_forcing(written(tree(), tmp_path / name)), sea())
    two = written(tree(b=1), tmp_path / f"two-{name}")
    with pytest.raises(kg.InputError, match=r"groups .*/a/ocean.*group="):
        kg.open_forcing(two)
    xr.testing.assert_equal(kg.open_forcing(two, group="b"), sea() + 1)
    with pytest.raises(kg.InputError, match="Did you mean '/a/ocean'"):
        kg.open_forcing(two, group="a/ocaen")
    with pytest.raises(kg.InputError, match="/notes has 'x'"):
        kg.open_forcing(two, chlorophyll="green")


def test_a_node_opens_with_what_it_inherits():
    xr.testing.assert_equal(kg.open_forcing(tree(b=1)["b"]), sea() + 1)


def test_a_swath_takes_its_positions_from_another_group(tmp_path):
    dims, values = ("number_of_lines", "pixels_per_line"), np.arange(6.0).reshape(2, 3)
    groups = {
        "geophysical_data": xr.Dataset({"chlor_a": (dims, values + 1, {"units": "mg m^-3"})}),
        "navigation_data": xr.Dataset({"latitude": (dims, values - 65), "longitude": (dims, values - 50)}),
    }
    opened = kg.open_forcing(written(xr.DataTree.from_dict(groups), tmp_path / "l2.nc"))
    np.testing.assert_array_equal(opened.chlorophyll - opened.lat, np.full((2, 3), 66))


def test_an_absent_chunk_in_a_group_is_not_a_temperature(tmp_path):
    sea().to_zarr(
        tmp_path / "a.zarr", group="ocean", encoding={"temperature": {"fill_value": 0.0, "_FillValue": None}}
    )
    shutil.rmtree(tmp_path / "a.zarr/ocean/temperature/c")
    with pytest.raises(kg.InputError, match="lacks the chunk ocean/temperature"):
        kg.open_forcing(tmp_path / "a.zarr").compute()


def references(folder, address):
    """Kerchunk's references to the byte ranges of a netCDF-4 file."""
    sea().to_netcdf(folder / "sea.nc")
    refs = {".zgroup": json.dumps({"zarr_format": 2})}
    with h5py.File(folder / "sea.nc") as file, xr.open_dataset(folder / "sea.nc", decode_cf=False) as raw:
        for name, v in raw.variables.items():
            layout = {
                "shape": v.shape,
                "chunks": v.shape,
                "dtype": v.dtype.str,
                "fill_value": "NaN" if v.dtype.kind == "f" else None,
            }
            refs[f"{name}/.zarray"] = json.dumps(
                {**layout, "zarr_format": 2, "order": "C", "compressor": None, "filters": None}
            )
            texts = {key: text for key, text in v.attrs.items() if isinstance(text, str)}
            refs[f"{name}/.zattrs"] = json.dumps({**texts, "_ARRAY_DIMENSIONS": v.dims})
            refs[f"{name}/{'.'.join('0' * v.ndim)}"] = [
                f"{address}/sea.nc",
                file[name].id.get_offset(),
                v.nbytes,
            ]
    (folder / "sea.json").write_text(json.dumps({"version": 1, "refs": refs}))
    return folder / "sea.json"


@pytest.mark.parametrize("over_http", [False, True])
def test_kerchunk_references(tmp_path, over_http):
    with web(tmp_path) as server:
        opened = kg.open_forcing(references(tmp_path, server.url if over_http else tmp_path))
        xr.testing.assert_equal(opened, sea())
        (tmp_path / "sea.nc").unlink()
        with pytest.raises(kg.InputError, match=r"refers to .*sea\.nc, which cannot be read"):
            opened.compute()


def test_hdf4_is_called_so(tmp_path):
    (tmp_path / "day.hdf").write_bytes(bytes([14, 3, 19, 1]) + bytes(400))
    with pytest.raises(kg.InputError, match="is HDF4"):
        kg.open_forcing(tmp_path / "day.hdf")


def test_argopy():
    rows = pd.DataFrame({"TIME": MONTHS[:2].repeat(3), "PRES": [5.0, 50, 100] * 2, "TEMP": np.arange(6.0)})
    rows = rows.assign(
        TEMP_QC=[1, 1, 4, 1, 2, 1],
        LATITUDE=-60.0,
        LONGITUDE=-50.0,
        PLATFORM_NUMBER=1,
        CYCLE_NUMBER=np.repeat([1, 2], 3),
    )
    points = rows.rename_axis("N_POINTS").to_xarray().set_coords(["TIME", "LATITUDE", "LONGITUDE"])
    profiles = rows.set_index(
        pd.MultiIndex.from_product([range(2), range(3)], names=["N_PROF", "N_LEVELS"])
    ).to_xarray()
    for ds in (points, profiles):
        np.testing.assert_array_equal(kg.read_profiles(ds).temperature, [[0, 1, np.nan], [3, 4, 5]])


@pytest.fixture(scope="module")
def quantity():
    return pytest.importorskip("pint_xarray").unit_registry.Quantity


@pytest.mark.parametrize("route", [lambda ds: ds, lambda ds: ds.chunk(), lambda ds: ds.pint.dequantify()])
def test_pint_in_forcing(quantity, route):
    plain = (
        sea().assign(chlorophyll=field(0.5), uv=field(0.1), sea_ice=field(0.3)).expand_dims(depth=[0.0, 400])
    )
    units = {"temperature": "degC", "chlorophyll": "mg/m^3", "uv": "W/m^2", "sea_ice": "", "depth": "m"}
    other = {
        "temperature": "K",
        "chlorophyll": "kg/m^3",
        "uv": "mW/cm^2",
        "sea_ice": "percent",
        "depth": quantity(1, "cm").units,
    }
    measured = route(plain.drop_attrs().pint.quantify(units).pint.to(other))
    xr.testing.assert_allclose(kg.open_forcing(measured), kg.open_forcing(plain))
    xr.testing.assert_allclose(
        measured.krill.bpr(**LIFE | {"food": None}), plain.krill.bpr(**LIFE | {"food": None})
    )


@pytest.mark.parametrize("wrap", [lambda value: value, xr.DataArray])
@pytest.mark.parametrize(
    ("name", "given", "plain"),
    [
        ("recruit_length", (2.5, "cm"), 25),
        ("max_age", (24, "month"), 2),
        ("natural_mortality", (0.002, "1/day"), 0.73),
        ("food", (4e-4, "g/m^3"), 0.4),
        ("extinction", (0.001, "1/cm"), 0.1),
        ("latitude", (-1, "radian"), -np.degrees(1)),
    ],
)
def test_pint_in_keywords(quantity, wrap, name, given, plain):
    ds, runs = sea().assign(uv=noon().rename(time="time_uv")), kg.scenarios(uv_sensitivity=0.001)
    got, right = (ds.krill.bpr(scenarios=runs, **LIFE | {name: v}) for v in (wrap(quantity(*given)), plain))
    np.testing.assert_allclose(got, right)


def test_pint_in_scenarios_and_other_keywords(quantity):
    runs = kg.scenarios(
        warming=quantity([0, 1.8], "delta_degF"),
        food_change=[quantity(-50, "percent")],
        fishing_mortality=quantity(0.001, "1/day"),
    )
    xr.testing.assert_allclose(
        runs, kg.scenarios(warming=[0, 1], food_change=[-0.5], fishing_mortality=0.365)
    )
    by_lat = xr.DataArray(quantity([1.0, 1.0], "degC"), {"lat": sea().lat})
    got = sea().krill.bpr(
        scenarios=kg.scenarios(warming=by_lat, fishing_mortality=1), selectivity=quantity(3, "cm"), **LIFE
    )
    np.testing.assert_allclose(
        got, sea().krill.bpr(scenarios=kg.scenarios(warming=1, fishing_mortality=1), selectivity=30, **LIFE)
    )
    assert sea().krill.add_depth(reach=quantity(0.2, "km")).temperature.attrs["anomaly_reach"] == 200
    with pytest.raises(kg.InputError, match="kilogram"):
        sea().krill.bpr(**LIFE | {"recruit_length": quantity(2, "kg")})
    with pytest.raises(kg.InputError, match="kilogram"):
        sea().krill.add_depth(reach=quantity(2, "kg"))
