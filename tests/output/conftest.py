"""Results that several tests read, written once."""

import pytest

from tests.output.towns import nasty_town, town


@pytest.fixture(scope="session")
def written(tmp_path_factory):
    """A town in longitude and latitude, and the folder that it was written to and then moved to."""
    results, folder = town(crs="EPSG:4326"), tmp_path_factory.mktemp("town")
    results.write(folder / "first", maps=False, csv=True)
    return results, (folder / "first").rename(folder / "Zürich's results")


@pytest.fixture(scope="session")
def nasty(tmp_path_factory):
    results, folder = nasty_town(), tmp_path_factory.mktemp("nasty")
    results.write(folder, maps=False, csv=True)
    return results, folder
