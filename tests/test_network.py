import psutil
import pytest

from tests.network import in_own_network
from tests.peers import epics_program


@in_own_network
def test_a_marked_test_has_nothing_but_loopback():
    assert [name for name, addresses in psutil.net_if_addrs().items() if psutil.net_if_stats()[name].isup] == ["lo"]


def test_no_other_test_is_given_a_program_of_epics():
    with pytest.raises(AssertionError, match="in_own_network"):
        epics_program("caget")
