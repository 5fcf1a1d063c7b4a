"""Holding back the pieces of a sentence changes neither what is read nor when."""

from hypothesis import given
from hypothesis import strategies as st
from pyubx2 import GET, UBXMessage

from escort_agent.adapters.gatherer import Gatherer
from escort_agent.gnss.framing import MAX_SENTENCE_BYTES, Framer
from escort_agent.model.events import LinkChanged, Received
from escort_hil.models.nmea import encode

GST = encode(["GNGST", "041000.00", "0.9", "", "", "", "0.02", "0.02", "0.04"])
PVT = UBXMessage("NAV", "NAV-PVT", GET, fixType=3).serialize()
PARTS = st.sampled_from([GST, GST[:-2], GST[:20], GST.replace(b"0.9", b"1.9"), PVT, PVT[:30]])


def gathered(events):
    passed = []
    gatherer = Gatherer(passed.append)
    for event in events:
        gatherer.emit(event)
    return passed


def cut(stream, size):
    return [Received(at, "gnss", stream[at : at + size]) for at in range(0, len(stream), size)]


def read(events):
    framer = Framer()
    return [(e.at_ns, body) for e in events for body in framer.feed(e.data)], framer.bad_checksums


@given(st.lists(PARTS | st.binary(max_size=300), max_size=12), st.integers(1, 70))
def test_each_sentence_and_frame_is_read_at_the_same_moment(parts, size):
    events = cut(b"".join(parts), size)
    assert read(gathered(events)) == read(events)


def test_a_sentence_that_comes_byte_by_byte_is_one_event():
    assert gathered(cut(GST, 1)) == [Received(len(GST) - 3, "gnss", GST[:-2])]


def test_noise_is_not_held_without_limit():
    passed = gathered(cut(bytes(2 * MAX_SENTENCE_BYTES), 1))
    assert [len(event.data) for event in passed] == [MAX_SENTENCE_BYTES] * 2


def test_what_is_held_goes_before_news_of_the_link():
    events = [Received(1, "gnss", b"$GN"), LinkChanged(2, "gnss", False)]
    assert gathered(events) == events
