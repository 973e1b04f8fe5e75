"""A call reads the same by ledd's short ways as it was written by another D-Bus library."""

from hypothesis import given
from hypothesis import strategies as st
from jeepney import DBusAddress, new_method_call
from jeepney.low_level import Endianness

from ledd.bus.decoding import decode

TEXTS = st.text(st.characters(exclude_characters="\0", exclude_categories=["Cs"]), max_size=12)
VARIANTS = st.one_of(
    st.tuples(st.just("u"), st.integers(0, 2**32 - 1)),
    st.tuples(st.just("d"), st.floats(allow_nan=False)),
    st.tuples(st.just("i"), st.integers(-(2**31), 2**31 - 1)),
    st.tuples(st.just("b"), st.booleans()),
    st.tuples(st.just("s"), TEXTS),
    st.tuples(st.just("au"), st.lists(st.integers(0, 9), max_size=3)),
)


@given(TEXTS, TEXTS, VARIANTS, st.integers(1, 2**32 - 1), st.sampled_from(Endianness))
def test_a_set_is_decoded_as_it_was_sent(interface, name, variant, serial, endianness):
    target = DBusAddress("/a", "b.c", "org.freedesktop.DBus.Properties")
    call = new_method_call(target, "Set", "ssv", (interface, name, variant))
    call.header.endianness = endianness
    frame = bytearray(call.serialise(serial))
    message = decode(frame, len(frame) - call.header.body_length)
    *texts, value = message.body
    assert (message.serial, message.member, texts) == (serial, "Set", [interface, name])
    assert (value.signature, value.value) == variant
