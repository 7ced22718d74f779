"""Jobs on several threads."""

import threading

import pytest

from netsim import _threads


def test_results_keep_their_order_though_a_later_piece_ends_first():
    second_done = threading.Event()

    def work(piece):
        assert piece or second_done.wait(60)
        second_done.set()
        return piece**2

    assert list(_threads.ordered(work, range(30), 2)) == [piece**2 for piece in range(30)]


def test_the_first_error_is_raised_and_the_rest_is_not_begun():
    begun = []

    def work(piece):
        begun.append(piece)
        if piece >= 3:
            raise ValueError(piece)

    with pytest.raises(ValueError, match="3"):
        list(_threads.ordered(work, range(1000), 2))
    assert len(begun) < 20


def test_nested_work_stays_on_its_thread():
    def stays(_):
        inner = _threads.ordered(lambda _: threading.get_ident(), range(3), 2)
        return set(inner) == {threading.get_ident()}

    assert not stays(0)
    assert all(_threads.ordered(stays, range(4), 2))
    with _threads.alone():
        assert stays(0)
