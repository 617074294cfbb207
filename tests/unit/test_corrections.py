"""An id can be cancelled and sent again with other content, but only so many times."""

import pytest

from classfair import Allocator, Rejected
from tests.support.markets import AGENTS, item


def test_an_id_may_have_a_hundred_contents_and_no_more():
    allocator = Allocator(AGENTS)
    for version in range(100):
        assert allocator.allocate(item("pie", "a1", meta=version)).shares == {"a1": 1}
        last = allocator.cancel("pie")

    with pytest.raises(Rejected, match='the id "pie" has had 100 contents: use a new one'):
        allocator.allocate(item("pie", "a1", meta=100))
    for version in (0, 99):  # An earlier content is still recognised as a repeat.
        assert allocator.allocate(item("pie", "a1", meta=version)) == last
    assert allocator.allocate(item("tart", "a1", meta=100)).seq == last.seq + 1
