import pytest

from tests.laws.driver import Product


@pytest.fixture
def product(cli, make_site):
    return Product(cli, make_site)
