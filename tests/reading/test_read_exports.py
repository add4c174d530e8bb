"""Small files in the forms that agencies, towers and loggers export."""

import io

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from dakit import read_observations

NAN = np.nan
BUOY = """#YY  MM DD hh mm WDIR WSPD  WVHT   PRES  ATMP  VIS
#yr  mo dy hr mn degT m/s      m    hPa  degC   mi
2019 12 31 23 50  99  5.1 99.00 1015.2  12.1 99.0
2020 01 01 00 50 999  6.0  1.25 9999.0 999.0 99.0
2020 01 01 01 50 270  6.5  1.31 1014.8  11.9 99.0
"""
HOBO = """"Plot Title: Mill Brook 2"
"#","Date Time, GMT-05:00","Temp, °C (LGR S/N: 1077)","Coupler Attached (LGR S/N: 1077)"
1,06/01/22 11:30:00 AM,18.23,Logged
2,06/01/22 12:30:00 PM,18.5,
"""

# The file, the arguments, and the times and columns that it holds.
EXPORTS = {
    "USGS, one zone": (
        "# Data for the following 1 site(s)\n#\n"
        "agency_cd\tsite_no\tdatetime\ttz_cd\t69928_00060\t69928_00060_cd\n"
        "5s\t15s\t20d\t6s\t14n\t10s\n"
        "USGS\t01646500\t2022-02-07 10:00\tCST\t4120\tP\n"
        "USGS\t01646500\t2022-02-07 10:15\tCST\t4090\tA:e\n",
        {},
        ["2022-02-07T16:00", "2022-02-07T16:15"],
        {"69928_00060": [4120, 4090]},
    ),
    "USGS, a comment that ends in a colon": (
        "# Data-value qualification codes included in this output:\n#  P  Provisional data\n#\n"
        "agency_cd\tsite_no\tdatetime\t01_00060\n5s\t15s\t20d\t14n\n"
        "USGS\t01646500\t2022-02-07\t4120\n",
        {},
        ["2022-02-07"],
        {"01_00060": [4120]},
    ),
    "USGS, wells": (
        "site_no\tlev_dt\tlev_tm\tlev_tz_cd\tlev_va\n15s\t10d\t5d\t5s\t12s\n"
        "4344\t2018-09-04\t09:15\tPDT\t21.4\n4344\t2018-12-04\t09:15\tPST\t20.9\n",
        {},
        ["2018-09-04T16:15", "2018-12-04T17:15"],
        {"lev_va": [21.4, 20.9]},
    ),
    "USGS, peaks": (
        "peak_dt\tpeak_tm\tpeak_va\tpeak_cd\n10d\t6s\t8s\t33s\n"
        "2010-03-14\t\t2900\t5\n2011-09-08\t04:45\t8100\t2,5\n2012-10-30\t11:00\t5200\t2,5,8\n",
        {},
        ["2010-03-14T00:00", "2011-09-08T04:45", "2012-10-30T11:00"],
        {"peak_va": [2900, 8100, 5200]},
    ),
    "Solinst": (
        "Serial_number:\n1002\nLEVEL\nUNIT: m\nDate,Time,ms,LEVEL\n"
        "2023/05/02,08:00:00,50,1.25\n2023/05/02,08:00:00,500,1.5\n",
        {},
        ["2023-05-02T08:00:00.05", "2023-05-02T08:00:00.5"],
        {"LEVEL": [1.25, 1.5]},
    ),
    "USGS, samples": (
        "agency_cd\tsite_no\tsample_dt\tsample_tm\tp00618\n5s\t15s\t10d\t5d\t12s\n"
        "USGS\t01646500\t2022-02-07\t09:45\t< 0.04\nUSGS\t01646500\t2022-03-07\t10:15\tE1.1\n",
        {"missing": "E1.1"},
        ["2022-02-07T09:45", "2022-03-07T10:15"],
        {"p00618": [0.04, NAN]},
    ),
    "NDBC, historical": (
        BUOY,
        {"missing": {"WDIR": 999, "WVHT": 99, "PRES": 9999, "ATMP": 999, "VIS": 99}},
        ["2019-12-31T23:50", "2020-01-01T00:50", "2020-01-01T01:50"],
        {
            "WDIR": [99, NAN, 270],
            "WSPD": [5.1, 6, 6.5],
            "WVHT": [NAN, 1.25, 1.31],
            "PRES": [1015.2, NAN, 1014.8],
            "ATMP": [12.1, NAN, 11.9],
            "VIS": [NAN, NAN, NAN],
        },
    ),
    "NDBC, newest first": (
        "#YY  MM DD hh mm WSPD  WVHT PTDY\n#yr  mo dy hr mn m/s      m  hPa\n"
        "2024 05 02 00 10  7.0    MM +0.4\n2024 05 01 23 50  6.0    MM   MM\n",
        {"missing": "MM"},
        ["2024-05-01T23:50", "2024-05-02T00:10"],
        {"WSPD": [6, 7], "WVHT": [NAN, NAN], "PTDY": [NAN, 0.4]},
    ),
    "Mauna Loa, CSV": (
        "# NOAA GML, 2024\n#\nyear,month,decimal date,average,ndays,sdev,unc\n"
        "1974,4,1974.2877,333.2,-1,-9.99,-0.99\n1974,5,1974.375,333.19,13,0.31,0.16\n",
        {"missing": [-1, -9.99, -0.99]},
        ["1974-04-01", "1974-05-01"],
        {"average": [333.2, 333.19], "ndays": [NAN, 13], "sdev": [NAN, 0.31], "unc": [NAN, 0.16]},
    ),
    "Mauna Loa, text": (
        "#            decimal     monthly\n#             date       average\n"
        " 1958   12   1958.9562      314.67\n 1959    1   1959.0411      315.58\n",
        {"time": [0, 1], "columns": 3},
        ["1958-12-01", "1959-01-01"],
        {None: [314.67, 315.58]},
    ),
    "GML, flasks": (
        "# comment:\n# data_fields: site sample_year sample_month value\n"
        "MLO 1969 8 322.5\nMLO 1969 9 321.36\n",
        {},
        ["1969-08-01", "1969-09-01"],
        {"value": [322.5, 321.36]},
    ),
    "CO-OPS, API": (
        "Date Time, Water Level, Sigma, F, Quality \n"
        "2023-01-01 00:00,1.234,0.003,0,v\n2023-01-01 00:06,1.251,0.004,0,v\n",
        {"columns": "Water Level"},
        ["2023-01-01T00:00", "2023-01-01T00:06"],
        {"Water Level": [1.234, 1.251]},
    ),
    "CO-OPS, web": (
        '"Date","Time (GMT)","Predicted (m)","Preliminary (m)","Verified (m)"\n'
        '"2023/01/01","00:00","1.1","-","1.234"\n"2023/01/01","00:06","1.2","-","1.251"\n',
        {},
        ["2023-01-01T00:00", "2023-01-01T00:06"],
        {"Predicted (m)": [1.1, 1.2], "Preliminary (m)": [NAN] * 2, "Verified (m)": [1.234, 1.251]},
    ),
    "GHCN": (
        '"STATION","DATE","NAME","PRCP","PRCP_ATTRIBUTES"\n'
        '"USW00094728","2020-01-01","CENTRAL PARK, NY US","    0","T,,W,2400"\n'
        '"USW00094728","2020-01-02","CENTRAL PARK, NY US","   38",",,W,2400"\n',
        {},
        ["2020-01-01", "2020-01-02"],
        {"PRCP": [0, 38]},
    ),
    "Met Office": (
        "Stornoway\nLocation 146400E 933200N, Lat 58.214 Lon -6.318, 15 metres amsl\n"
        "Estimated data is marked with a * after the value.\n"
        "   yyyy  mm   tmax      af    rain     sun\n              degC    days      mm   hours\n"
        "   2022  11    9.8     ---   160.2*   31.5#\n"
        "   2022  12    6.1*      9   122.0    20.4#  Provisional\nSite closed\n",
        {},
        ["2022-11-01", "2022-12-01"],
        {"tmax": [9.8, 6.1], "af": [NAN, 9], "rain": [160.2, 122], "sun": [31.5, 20.4]},
    ),
    "AmeriFlux": (
        "# Site: US-Ha1,,,\n# Version: 19-5,,,\nTIMESTAMP_START,TIMESTAMP_END,FC,FC_QC\n"
        "201001010000,201001010030,-9999,3\n201001010030,201001010100,1.25,0\n",
        {"time": "TIMESTAMP_START", "missing": -9999},
        ["2010-01-01T00:00", "2010-01-01T00:30"],
        {"FC": [NAN, 1.25]},
    ),
    "REddyProc": (
        "Year\tDoY\tHour\tNEE\tRg\n-\t-\t-\tumolm-2s-1\tWm-2\n"
        "1998\t365\t23.5\t1.21\t0\n1998\t366\t0\t1.72\t0\n",
        {},
        ["1998-12-31T23:30", "1999-01-01T00:00"],
        {"NEE": [1.21, 1.72], "Rg": [0, 0]},
    ),
    "TOA5": (
        '"TOA5","Mast","CR1000","4521","CR1000.Std.32","CPU:mast.CR1","3310","Table1"\n'
        '"TIMESTAMP","RECORD","BattV_Min","AirTC_Avg"\n"TS","RN","Volts","Deg C"\n'
        '"","","Min","Avg"\n"2021-07-01 00:00:00",0,12.6,"NAN"\n'
        '"2021-07-01 00:00:00.5",1,12.5,17.25\n',
        {},
        ["2021-07-01T00:00:00", "2021-07-01T00:00:00.5"],
        {"BattV_Min": [12.6, 12.5], "AirTC_Avg": [NAN, 17.25]},
    ),
    "HOBO": (
        HOBO,
        {"time_format": "%m/%d/%y %I:%M:%S %p", "time_zone": "Etc/GMT+5"},
        ["2022-06-01T16:30", "2022-06-01T17:30"],
        {"Temp, °C (LGR S/N: 1077)": [18.23, 18.5]},
    ),
    "Daymet": (
        "Latitude: 43.1  Longitude: -85.2\nTile: 11928\nElevation: 250 meters\n"
        "How to cite: Thornton; M.M.; 2022.\nyear,yday,prcp (mm/day),tmax (deg c)\n"
        "1980.0,59.0,0.00,-1.5\n1980.0,60.0,2.10,0.5\n",
        {},
        ["1980-02-28", "1980-02-29"],
        {"prcp (mm/day)": [0, 2.1], "tmax (deg c)": [-1.5, 0.5]},
    ),
    "CAMELS, forcing": (
        "  46.84\n 353.00\n2260093113\nYear Mnth Day Hr\tdayl(s)\tprcp(mm/day)\n"
        "1980 01 01 12\t30172.51\t0.00\n1980 01 02 12\t30253.10\t3.25\n",
        {},
        ["1980-01-01T12:00", "1980-01-02T12:00"],
        {"dayl(s)": [30172.51, 30253.1], "prcp(mm/day)": [0, 3.25]},
    ),
    "CAMELS, spaces in the header only": (
        "46.84\nYear Mnth Day Hr prcp(mm/day)\n1980\t1\t1\t12\t0.5\n1980\t1\t2\t12\t3.25\n",
        {},
        ["1980-01-01T12:00", "1980-01-02T12:00"],
        {"prcp(mm/day)": [0.5, 3.25]},
    ),
    "CAMELS, flow": (
        "01013500 1980 01 01   655.00 A\n01013500 1980 01 02   640.00 A:e\n",
        {"time": [1, 2, 3], "columns": 4},
        ["1980-01-01", "1980-01-02"],
        {None: [655, 640]},
    ),
    "KNMI": (
        "BRON: KNMI\n\nYYYYMMDD  = datum (YYYY=jaar,MM=maand,DD=dag)\n"
        "T         = Temperatuur (in 0.1 graden Celsius), op 1.50 m\n\n"
        "# STN,YYYYMMDD,   HH,   DD,    T,    Q,    M,    Y\n\n"
        "  260,20210101,   24,  200,   15,     ,    1,    0\n"
        "  260,20210102,    1,   10,   -3,     ,    0,    1\n",
        {},
        ["2021-01-02T00:00", "2021-01-02T01:00"],
        {"DD": [200, 10], "T": [15, -3], "Q": [NAN, NAN], "M": [1, 0], "Y": [0, 1]},
    ),
    "DWD": (
        "STATIONS_ID;MESS_DATUM;QN_9;TT_TU;RF_TU;eor\n"
        "        433;2020063023;    3;  17.4;-999;eor\n"
        "        433;2020070100;    3;  16.9;  71.0;eor\n",
        {"missing": -999},
        ["2020-06-30T23:00", "2020-07-01T00:00"],
        {"TT_TU": [17.4, 16.9], "RF_TU": [NAN, 71]},
    ),
    "Environment Canada": (
        '\ufeff"Station Name","Climate ID","Date/Time (LST)","Year","Month","Day","Time (LST)",'
        '"Temp (°C)","Temp Flag","Hmdx"\n'
        '"OTTAWA","6105978","2020-01-01 00:00","2020","01","01","00:00","-1.5","",""\n'
        '"OTTAWA","6105978","2020-01-01 01:00","2020","01","01","01:00","","M",""\n',
        {},
        ["2020-01-01T00:00", "2020-01-01T01:00"],
        {"Temp (°C)": [-1.5, NAN], "Hmdx": [NAN, NAN]},
    ),
    "UK-AIR": (
        "Data supplied by UK-AIR on 17/11/2023\nAll Data GMT hour ending\n,,Harwell,,,,,\n"
        "Date,time,Ozone,status,unit,NO,status,unit,CO\n \n"
        "31-01-2023,23:00,41.5,R,ugm-3,2,R,ugm-3,No data\n"
        "31-01-2023,24:00,39,R,ugm-3,,,,No data\n",
        {},
        ["2023-01-31T23:00", "2023-02-01T00:00"],
        {"Ozone": [41.5, 39], "NO": [2, NAN], "CO": [NAN, NAN]},
    ),
    "EPA AQS": (
        '"Site Num","Date Local","Time Local","Date GMT","Time GMT","Sample Measurement"\n'
        '"0010","2022-03-01","17:00","2022-03-01","23:00",0.041\n'
        '"0010","2022-03-01","18:00","2022-03-02","00:00",0.038\n',
        {"time": ["Date GMT", "Time GMT"]},
        ["2022-03-01T23:00", "2022-03-02T00:00"],
        {"Sample Measurement": [0.041, 0.038]},
    ),
    "Water Quality Portal": (
        "ActivityStartDate,ActivityStartTime/Time,ActivityStartTime/TimeZoneCode,"
        "ActivityEndTime/TimeZoneCode,CharacteristicName,ResultMeasureValue\n"
        "2019-06-04,09:30:00,EDT,,Nitrate,0.41\n2019-06-04,09:30:00,EDT,,pH,7.2\n"
        "2019-01-08,11:00:00,EST,,Nitrate,0.93\n",
        {"by": "CharacteristicName"},
        ["2019-01-08T16:00", "2019-06-04T13:30"],
        {"Nitrate": [0.93, 0.41], "pH": [NAN, 7.2]},
    ),
    "BoM": (
        "Product code,Bureau of Meteorology station number,Year,Month,Day,"
        "Rainfall amount (millimetres),Quality\n"
        "IDCJAC0009,066062,2019,02,28,,\nIDCJAC0009,066062,2019,03,01,4.2,Y\n",
        {},
        ["2019-02-28", "2019-03-01"],
        {"Rainfall amount (millimetres)": [NAN, 4.2]},
    ),
    "FRED": (
        "observation_date,DGS10\n2023-12-25,.\n2023-12-26,3.89\n",
        {},
        ["2023-12-25", "2023-12-26"],
        {"DGS10": [NAN, 3.89]},
    ),
    "CDC": (
        "PERCENTAGE OF VISITS FOR INFLUENZA-LIKE-ILLNESS\n"
        "REGION TYPE,REGION,YEAR,WEEK,% WEIGHTED ILI,AGE 25-64\n"
        "National,X,2014,53,5.47,X\nNational,X,2015,1,4.21,X\n",
        {"time_format": "epi-week", "missing": {"AGE 25-64": "X"}},
        ["2014-12-28", "2015-01-04"],
        {"% WEIGHTED ILI": [5.47, 4.21], "AGE 25-64": [NAN, NAN]},
    ),
}


@pytest.mark.parametrize("export", EXPORTS)
def test_exports(export):
    text, options, dates, columns = EXPORTS[export]
    observations = read_observations(io.StringIO(text), **options)
    assert_array_equal(observations.dates, np.array(dates, dtype="M8[us]"))
    assert list(observations.names or [None]) == list(columns)
    assert_array_equal(observations.values.T, list(columns.values()))


def test_one_message_gives_every_code_of_a_buoy_by_its_column():
    with pytest.raises(ValueError, match="line 4") as refusal:
        read_observations(io.StringIO(BUOY))
    assert f"missing={EXPORTS['NDBC, historical'][1]['missing']}" in str(refusal.value)


def test_two_digit_years_are_offered_whole_patterns():
    with pytest.raises(ValueError, match=r"line 3.*time_format='%m/%d/%y %I:%M:%S %p'"):
        read_observations(io.StringIO(HOBO))


def test_a_value_joined_to_its_quality_code_is_not_a_decimal():
    text = 'DATE,LATITUDE,TMP\n2020-01-01T00:51,40.77,"+0044,5"\n2020-01-01T01:51,40.77,"+0039,5"'
    with pytest.raises(ValueError, match=r"line 2, column 'TMP'.*code"):
        read_observations(io.StringIO(text), columns="TMP")
