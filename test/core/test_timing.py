from ugv.core.timing import Repeats


def test_a_stream_of_the_same_request_counts_once_and_again_after_a_break():
    repeats = Repeats()
    heard = [(0, "a"), (1, "a"), (2, "a"), (2.5, "b"), (9, "b")]
    assert [repeats.is_new(*message) for message in heard] == [True, False, False, True, True]
