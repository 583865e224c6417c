import pytest

from fieldrel_connectors.nut.settings import NutSource
from tests.support.nut import source_at


@pytest.mark.parametrize(
    ("url", "keys"),
    [
        ("nut://host/", {"url": "nut://host"}),
        ("nut://host:3494/rack-a", {"url": "nut://host:3494", "ups": "rack-a"}),
        ("NUT://Rack@[::1]:3494", {"url": "nut://[::1]:3494", "ups": "Rack"}),
    ],
)
def test_a_url_may_name_a_unit(url, keys):
    assert NutSource.keys_for(url) == keys


@pytest.mark.parametrize(
    "url", ["nut://", "nut://a:hush@host", "nut://host:hush", "nut://a@host/b", "nut://host/a%0Ab", "nut://host?hush"]
)
def test_a_bad_url_is_refused_and_not_repeated(url):
    with pytest.raises(ValueError, match=r"url|one word") as refusal:
        NutSource.keys_for(url)
    assert "hush" not in str(refusal.value)


@pytest.mark.parametrize(
    ("point", "said"),
    [
        ({}, "either `variable`"),
        ({"variable": "ups.load", "status": "OB"}, "either `variable`"),
        ({"status": "OL CHRG"}, "one word"),
        ({"status": "OB", "contains": "a"}, "goes with `variable`"),
        ({"variable": "ups.alarm", "contains": [" "]}, "None may be empty"),
        ({"variable": "driver.parameter.community"}, "may hold a secret"),
    ],
)
def test_a_bad_point_is_refused(point, said):
    with pytest.raises(ValueError, match=said):
        source_at("nut://127.0.0.1", {"a": point})
