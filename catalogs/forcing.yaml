# Remote entries are marked "untried": their addresses follow the providers' published layouts, but no
# test opens them. Entries are fixed, because intake 2 ignores parameters given at call time.
metadata:
  version: 1
description: Forcing for krillgrid
sources:
  scotia_sea:
    description: Reconstructed forcing for the two regions of Wiedenmann et al. (2008)
    driver: netcdf
    args:
      urlpath: "{{ CATALOG_DIR }}/../datasets/scotia_sea.nc"
      xarray_kwargs: {engine: netcdf4}
    metadata: {status: shipped}
  southern_ocean:
    description: Monthly temperature climatology south of 45 S, 0 to 400 m, from the World Ocean Atlas
    driver: netcdf
    args:
      urlpath: "{{ CATALOG_DIR }}/../datasets/southern_ocean.nc"
      xarray_kwargs: {engine: netcdf4}
    metadata: {status: shipped}
  ersst_v5:
    description: NOAA Extended Reconstructed SST v5, monthly from 1854, 2 degrees (untried)
    driver: opendap
    args:
      urlpath: https://psl.noaa.gov/thredds/dodsC/Datasets/noaa.ersst.v5/sst.mnmean.nc
      engine: netcdf4
    metadata: {status: untried}
  woa23_temperature:
    description: World Ocean Atlas 2023, monthly temperature climatology, 1 degree (untried)
    driver: opendap
    args:
      urlpath:
        - https://www.ncei.noaa.gov/thredds-ocean/dodsC/woa23/DATA/temperature/netcdf/decav/1.00/woa23_decav_t01_01.nc
        - https://www.ncei.noaa.gov/thredds-ocean/dodsC/woa23/DATA/temperature/netcdf/decav/1.00/woa23_decav_t02_01.nc
        - https://www.ncei.noaa.gov/thredds-ocean/dodsC/woa23/DATA/temperature/netcdf/decav/1.00/woa23_decav_t03_01.nc
        - https://www.ncei.noaa.gov/thredds-ocean/dodsC/woa23/DATA/temperature/netcdf/decav/1.00/woa23_decav_t04_01.nc
        - https://www.ncei.noaa.gov/thredds-ocean/dodsC/woa23/DATA/temperature/netcdf/decav/1.00/woa23_decav_t05_01.nc
        - https://www.ncei.noaa.gov/thredds-ocean/dodsC/woa23/DATA/temperature/netcdf/decav/1.00/woa23_decav_t06_01.nc
        - https://www.ncei.noaa.gov/thredds-ocean/dodsC/woa23/DATA/temperature/netcdf/decav/1.00/woa23_decav_t07_01.nc
        - https://www.ncei.noaa.gov/thredds-ocean/dodsC/woa23/DATA/temperature/netcdf/decav/1.00/woa23_decav_t08_01.nc
        - https://www.ncei.noaa.gov/thredds-ocean/dodsC/woa23/DATA/temperature/netcdf/decav/1.00/woa23_decav_t09_01.nc
        - https://www.ncei.noaa.gov/thredds-ocean/dodsC/woa23/DATA/temperature/netcdf/decav/1.00/woa23_decav_t10_01.nc
        - https://www.ncei.noaa.gov/thredds-ocean/dodsC/woa23/DATA/temperature/netcdf/decav/1.00/woa23_decav_t11_01.nc
        - https://www.ncei.noaa.gov/thredds-ocean/dodsC/woa23/DATA/temperature/netcdf/decav/1.00/woa23_decav_t12_01.nc
      engine: netcdf4
      xarray_kwargs: {decode_times: false, data_vars: minimal, coords: minimal, compat: override}
    metadata: {status: untried}
  modis_chlorophyll:
    description: MODIS Aqua monthly chlorophyll, 4 km, from 2003, on NOAA CoastWatch's ERDDAP (untried)
    driver: opendap
    args:
      urlpath: https://coastwatch.pfeg.noaa.gov/erddap/griddap/erdMH1chlamday_R2022SQ
      engine: netcdf4
    metadata: {status: untried}
  oisst_sea_ice:
    description: NOAA OISST v2 monthly sea ice concentration, 0.25 degrees (untried)
    driver: opendap
    args:
      urlpath: https://psl.noaa.gov/thredds/dodsC/Datasets/noaa.oisst.v2.highres/icec.mon.mean.nc
      engine: netcdf4
    metadata: {status: untried}
  temis_uv_2022:
    description: TEMIS clear-sky noon UV index, daily for 2022; other years differ only in the address (untried)
    driver: netcdf
    args:
      urlpath: https://d1qb6yzwaaq4he.cloudfront.net/uvradiation/v2.0/nc/2022/uvief2022_world.nc
      xarray_kwargs: {engine: h5netcdf, group: PRODUCT}
    metadata: {status: untried}
  cmip6_temperature_historical:
    description: CMIP6 GFDL-ESM4 monthly potential temperature, 1850 to 2014, on Pangeo's store (untried)
    driver: zarr
    args:
      urlpath: https://storage.googleapis.com/cmip6/CMIP6/CMIP/NOAA-GFDL/GFDL-ESM4/historical/r1i1p1f1/Omon/thetao/gr/v20190726
      consolidated: true
    metadata: {status: untried}
  cmip6_chlorophyll_historical:
    description: CMIP6 GFDL-ESM4 monthly chlorophyll, 1850 to 2014, on Pangeo's store (untried)
    driver: zarr
    args:
      urlpath: https://storage.googleapis.com/cmip6/CMIP6/CMIP/NOAA-GFDL/GFDL-ESM4/historical/r1i1p1f1/Omon/chl/gr/v20190726
      consolidated: true
    metadata: {status: untried}
  cmip6_temperature_ssp126:
    description: CMIP6 GFDL-ESM4 monthly potential temperature under SSP1-2.6, 2015 to 2100, on Pangeo's store (untried)
    driver: zarr
    args:
      urlpath: https://storage.googleapis.com/cmip6/CMIP6/ScenarioMIP/NOAA-GFDL/GFDL-ESM4/ssp126/r1i1p1f1/Omon/thetao/gr/v20180701
      consolidated: true
    metadata: {status: untried}
