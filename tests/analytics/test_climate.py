import numpy as np
import psychrolib
import pytest

from fieldrel.analytics.climate import moist_air
from fieldrel.analytics.climate.economizer import Weather, free_cooling
from fieldrel.analytics.climate.envelopes import ENVELOPES, Envelope
from fieldrel.analytics.climate.x_factor import ASHRAE_TABLE, Exposure, by_degree, net_x_factor, x_figures, x_notes

# Giannattasio (2021): per cent of hours below 15 degC, at 15 to 35, and above.
PUBLISHED = Exposure.of(
    range(14, 37),
    [
        35.1,
        7.5,
        6.8,
        6.5,
        6.1,
        5.9,
        5.1,
        4.8,
        3.5,
        3.2,
        3.1,
        2.1,
        1.8,
        1.5,
        1.7,
        1.4,
        1.2,
        1.1,
        0.9,
        0.3,
        0.2,
        0.1,
        0.1,
    ],
)


def test_the_published_case_gives_0_90715():
    """On the table as it was printed, to 35 degC. Its 0.1 % at 36 degC gain a tenth of the way to 1.76."""
    assert net_x_factor(PUBLISHED, ASHRAE_TABLE[:-1])["value"] == pytest.approx(0.90715, abs=5e-6)
    assert net_x_factor(PUBLISHED)["value"] == pytest.approx(0.90715 + 0.001 * 0.021, abs=5e-6)


def test_the_table_runs_on_to_45_degrees_and_says_what_is_unconfirmed():
    hot = Exposure.of([40, 50])
    average = ((1.55 + 1.76) / 2 + 1.76) / 2
    assert list(net_x_factor(hot).values()) == pytest.approx([average * end / 1.55 for end in (1.35, 1.55, 1.74)])
    assert x_figures(hot, ASHRAE_TABLE, None)["hours_above_table"] == 1
    assert [note[:24] for note in x_notes(hot, ASHRAE_TABLE)] == [
        "2.00 h were above 35 °C,",
        "1.00 h were above 45 °C,",
    ]


@pytest.mark.parametrize(("base_per_year", "expected"), [(20, 18), (40, 36)])
def test_a_thousand_servers_at_2_to_4_percent_have_18_to_36_failures(base_per_year, expected):
    figures = x_figures(PUBLISHED, ASHRAE_TABLE, base_per_year)
    assert round(figures["failures_per_year"]["value"]) == expected
    assert round(figures["extra_failures_per_year"]["value"]) == expected - base_per_year


def test_contributions_add_up_to_the_net_factor():
    rows = by_degree(Exposure.of([19.6, 20.5, 20.6, np.nan], [1, 1, 2, 50]))
    assert [(row["inlet_c"], row["hours"]) for row in rows] == [(20, 2), (21, 2)]
    assert sum(row["contribution"] for row in rows) == pytest.approx((0.9792 + 1.026 + 2 * 1.0312) / 4)


def test_no_hours_give_no_factor():
    assert net_x_factor(Exposure.of([np.nan])) == {"lower": None, "value": None, "upper": None}
    assert by_degree(Exposure.of([])) == []


def test_the_tabulated_curve_agrees_with_psychrolib():
    psychrolib.SetUnitSystem(psychrolib.SI)
    random = np.random.default_rng(1)
    temperatures_c, humidities = random.uniform(-40, 60, 300), random.uniform(0.02, 1, 300)
    expected = list(map(psychrolib.GetTDewPointFromRelHum, temperatures_c, humidities))
    assert moist_air.dew_point_c(temperatures_c, humidities) == pytest.approx(expected, abs=2e-5)
    assert moist_air.relative_humidity(temperatures_c, expected) == pytest.approx(humidities, rel=1e-5)
    ratios = [1000 * psychrolib.GetHumRatioFromTDewPoint(dew_c, 101_325) for dew_c in expected]
    assert moist_air.humidity_ratio_g_kg(expected) == pytest.approx(ratios, rel=1e-5)


def test_a_host_program_keeps_its_psychrolib_units():
    moist_air._saturation.cache_clear()
    psychrolib.SetUnitSystem(psychrolib.IP)
    assert moist_air.dew_point_c(20, 0.5) == pytest.approx(9.27, abs=0.01)
    assert psychrolib.GetUnitSystem() == psychrolib.IP


def test_the_recommended_outline_follows_its_three_moisture_limits():
    psychrolib.SetUnitSystem(psychrolib.SI)
    ring = moist_air.outline(ENVELOPES["ashrae-recommended"])
    driest, wettest = (1000 * psychrolib.GetHumRatioFromTDewPoint(dew_c, 101_325) for dew_c in (5.5, 15))
    assert ring[0] == ring[-1] == pytest.approx((18, driest), rel=1e-5)
    assert max(ring) == pytest.approx((27, wettest), rel=1e-5)
    assert ring[-2] == pytest.approx((18, 1000 * psychrolib.GetHumRatioFromRelHum(18, 0.6, 101_325)), rel=1e-5)
    assert moist_air.outline(Envelope(max_c=27)) == []


def test_free_cooling_needs_cool_air_and_for_the_whole_envelope_the_right_moisture():
    # Cold and dry, mild, at the limit but too wet, hot, mild with no dew point, and unknown.
    outdoor_c, dew_c = [0, 12, 25.5, 30, 12, np.nan], [-5, 8, 20, 10, np.nan, np.nan]
    found = free_cooling(Weather(np.ones(6), np.array(outdoor_c), np.array(dew_c)), ENVELOPES["ashrae-recommended"])
    assert found["temperature"] == {"hours": 4, "share": 0.8}
    assert found["dew_point"] == {"hours": 2, "share": 0.5}
    assert found["all"] == {"hours": 1, "share": 0.25}


def test_the_classes_equal_those_of_energyplus():
    # CalcZoneITEq in its InternalHeatGains.cc, for A1, A2, A3, A4, B and C.
    published = {
        "min_c": [15, 10, 5, 5, 5, 5],
        "max_c": [32, 35, 40, 45, 35, 40],
        "min_dew_point_c": [None, None, -12, -12, None, None],
        "max_dew_point_c": [17, 21, 24, 24, 28, 28],
        "min_humidity": [0.2, 0.2, 0.08, 0.08, 0.08, 0.08],
        "max_humidity": [0.8, 0.8, 0.85, 0.9, 0.8, 0.8],
    }
    classes = [ENVELOPES[f"ashrae-{name}"] for name in ("a1", "a2", "a3", "a4", "b", "c")]
    assert {limit: [getattr(envelope, limit) for envelope in classes] for limit in published} == published
