import os
from contextlib import ExitStack
from pathlib import Path

import pytest
from hosts import network


@pytest.fixture
def boot(here):
    """Starts three hosts. At the end, nothing on them may have tried any other address."""
    with ExitStack() as stack:
        started = []

        def start(*tools, sharing=(1,)):
            if lacking := network.missing(*tools):
                (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{lacking[0]} is missing")
            if os.geteuid() or not Path("/dev/net/tun").exists():
                pytest.skip("the hosts need root and /dev/net/tun")
            started.append(stack.enter_context(network.three_hosts(here, sharing)))
            return started[-1]

        yield start
        for hosts in started:
            tried = hosts.addresses_tried()
            assert tried and tried <= set(network.ADDRESSES.values())
