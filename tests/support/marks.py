import pytest

on_both_servers = pytest.mark.parametrize(
    "server_url", ["embedded", pytest.param("timescale", marks=pytest.mark.slow)], indirect=True
)
