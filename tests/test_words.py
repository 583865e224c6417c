import pytest

from fieldrel.words import interval, percent


@pytest.mark.parametrize(
    ("lower", "upper", "written"),
    [
        (None, None, "–"),
        (0.9999996, 1, "99.999960 to 100 %"),
        (0.95, None, "≥ 95.0 %"),
        (1e-5, None, "≥ 0 %"),
        (1 - 1e-15, None, "≥ 99.99999 %"),
    ],
)
def test_bounds_of_an_availability(lower, upper, written):
    assert interval(lower, upper, percent) == written
