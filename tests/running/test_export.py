"""The NetCDF file follows the conventions that it names, and reads back as it was."""

import netCDF4
import numpy as np
import pytest
import xarray as xr

import dakit as dk

NAMES = ["x", "débit"]
WALK = dk.Problem(dk.Persistence(), [0.0, 2.0], 1.0, 1.0, 0.1, names=NAMES)
TIMES = {"numbers": [0.5, 1.0], "dates": ["2021-03-01", "2021-03-02T06:00:00.5"]}


@pytest.fixture(params=TIMES)
def dataset(request):
    seen = dk.Observations(TIMES[request.param], np.ones((3, 2, 2)), below=0.5)
    return dk.assimilate(WALK, dk.EKF(), seen).to_xarray()


def test_the_coordinates_in_the_file_follow_cf(dataset, tmp_path):
    dataset.to_netcdf(tmp_path / "result.nc")
    with netCDF4.Dataset(tmp_path / "result.nc") as file:
        assert file.Conventions == "CF-1.11"
        vectors = [v for name, v in file.variables.items() if v.dimensions == (name,)]
        assert [vector.name for vector in vectors] == ["time"]
        assert file["time"].dtype.kind in "if" and (np.diff(file["time"][:]) > 0).all()
        assert not {"_FillValue", "missing_value"} & set(file["time"].ncattrs())
        for name, variable in dataset.data_vars.items():
            listed = getattr(file[name], "coordinates", "").split()
            assert {"component", "quantity"} & set(variable.dims) <= set(listed)
            for label in listed:
                axes = file[label].dimensions[: -1 if file[label].dtype == "S1" else None]
                assert set(axes) <= set(variable.dims)


def test_names_select_before_and_after_saving(dataset, tmp_path):
    part = dataset.sel(component="débit")
    for k, each in enumerate([dataset, part, dataset["analysis"].to_dataset()]):
        each.to_netcdf(tmp_path / f"{k}.nc")
        xr.testing.assert_equal(xr.load_dataset(tmp_path / f"{k}.nc"), each)
    saved = xr.load_dataset(tmp_path / "0.nc")
    xr.testing.assert_equal(saved.sel(component="débit"), part)
    saved.to_netcdf(tmp_path / "again.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "again.nc"), dataset)
