from datetime import date, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from landstream.common.dates import Calendar, parse_time, period_in, times_in

days = st.dates(date(1972, 1, 1), date(2060, 12, 31))
words = st.sampled_from(["", "ndvi_", "T33TVM_", "MOD13Q1.", "LC08_L2SP_190028_", "tile 12 "])


@given(
    days,
    words,
    st.sampled_from(["%Y%m%d", "%Y-%m-%d", "%Y_%m_%d", "%Y.%m.%d", "A%Y%j"]),
    st.sampled_from(["", "_B04", "_2000m"]),
)
def test_a_day_is_found_however_it_is_spelt(day, prefix, spelling, suffix):
    assert times_in(prefix + day.strftime(spelling) + suffix)[0].date() == day


@given(st.text())
def test_any_text_is_a_time_or_a_value_error(text):
    try:
        assert isinstance(parse_time(text), datetime)
    except ValueError as error:
        assert str(error)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("S2A_MSIL2A_20170711T100008_N0500_R122", datetime(2017, 7, 11, 10, 0, 8)),
        ("LE71700552013005ASN00", datetime(2013, 1, 5)),
        ("HLS.S30.T33TVM.2020193T100031.v2.0", datetime(2020, 7, 11, 10, 0, 31)),
    ],
)
def test_product_names(name, expected):
    assert times_in(name)[0] == expected


def test_periods_stand_for_their_middle_and_unclear_names_for_nothing():
    assert period_in("etm_2001") == datetime(2001, 7, 1)
    assert period_in("ndvi_2020-03") == datetime(2020, 3, 15)
    assert [period_in(name) for name in ("ndvi_11-07-2020", "dem_2000m", "scene_2020-02-31")] == [None] * 3


def test_table_dates():
    assert parse_time("2020-07-11T12:00:00+02:00") == datetime(2020, 7, 11, 10)
    assert parse_time("01.09.2011") == parse_time("1-Sep-2011") == datetime(2011, 9, 1)
    assert parse_time("9/30/2011") == parse_time("30/09/2011") == datetime(2011, 9, 30)
    with pytest.raises(ValueError, match="day first or month first"):
        parse_time("01/09/2011")


def test_map_years():
    calendar = Calendar.parse("09-01")
    assert [calendar.year_of(datetime(2011, *day)) for day in ((8, 31), (9, 1))] == [2010, 2011]
    assert calendar.years_covered(datetime(2011, 9, 1), datetime(2012, 9, 1)) == [2011]
    assert calendar.years_covered(datetime(2011, 8, 20), datetime(2013, 8, 20)) == [2011, 2012]
    assert calendar.years_covered(datetime(2012, 1, 1), datetime(2012, 2, 1)) == [2011]
