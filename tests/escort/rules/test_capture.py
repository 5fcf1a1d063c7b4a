"""How a saved stream is split into messages, and which line each is put down to."""

import io

import pytest

from escort_agent.escort import capture

MIB = 1 << 20


def found(text):
    return list(capture.find_messages(io.StringIO(text)))


@pytest.mark.parametrize(
    ("text", "messages"),
    [
        ('{"a":1}{"b":2}\n\n{"c":3}', [(1, '{"a":1}'), (1, '{"b":2}'), (3, '{"c":3}')]),
        ('# {x}\n{"a":\n {"b":1}\n}\n', [(2, '{"a":\n {"b":1}\n}')]),
        ('{"a":[\n],\n "b":1}', [(1, '{"a":[\n],\n "b":1}')]),
        ("stray\ntext\n{}", [(1, "stray\n"), (2, "text\n"), (3, "{}")]),
        ('{"a":\n{"b":1}', [(1, '{"a":\n'), (2, '{"b":1}')]),
        ('{"a\n9:00 {"Protocol":1}', [(1, '{"a\n'), (2, '{"Protocol":1}')]),
        ('{}\n{"cut', [(1, "{}"), (2, '{"cut')]),
    ],
)
def test_each_message_or_fault_comes_once_with_its_first_line(text, messages):
    assert found(text) == messages


def test_a_long_line_of_stray_text_is_one_fault():
    assert [line for line, _ in found("x" * MIB + "{}\n{}")] == [1, 2]


def test_a_long_line_is_not_cut_where_it_looks_like_a_new_message():
    message = '{"a":[' + " " * 200_000 + '{"Protocol":1}]}'
    assert found(message + " " * 200_000 + "trailing text\n{}") == [(1, message), (2, "{}")]


def test_the_size_limit_is_for_each_message_and_not_for_the_file():
    message = "{" + " " * (MIB - 2) + "}"
    assert found(f"{message}\n{message}") == [(1, message), (2, message)]


@pytest.mark.parametrize("start", ['{"a":', '{"a":"'])
def test_an_endless_message_is_given_up_soon_after_the_limit_and_the_next_line_is_read(
    start, monkeypatch
):
    monkeypatch.setattr(capture, "CHUNK", 100)
    monkeypatch.setattr(capture, "MAX_BYTES", 1000)
    first, second = found(start + " " * 2000 + "{}\n{}")
    assert 1000 < len(first[1]) <= 1100
    assert second == (2, "{}")
