"""Board files and colours as people paste and write them."""

import pytest
from support.boards import KEYS, ltc3220_ma

from ledd.colors import NAMES, format_color, parse_color
from ledd.config.load import BoardError, load_board
from ledd.config.source import UnreadableError, parse_table


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("bus =\xa01", r"line 2.*U\+00A0 \(no-break space\)"),
        ("\xa0 bus = 1", "no-break space"),
        ("bus = 1\u202f# é", "narrow no-break space"),
        ("sync = tr\u200bue", "zero width space"),
        ("\ufeffbus = 1", r"U\+FEFF"),
        ("model = \u201cmp3313\u201d", "left double quotation mark"),
        ('model = "mp3313\u201d', "right double quotation mark"),
        ("repeat = \u22121", "minus sign"),
        ("bus \uff1d 1", "fullwidth equals sign"),
        ("bus = \uff11", "fullwidth digit one"),
        ("bus = one # \u2014", 'one # \u2014"$'),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_look_alike_is_named(line, named, encoding):
    with pytest.raises(UnreadableError, match=named):
        parse_table(f"version = 1\r\n{line}".encode(encoding))


def test_a_no_break_space_is_named_in_a_legacy_code_page_and_inside_a_string(tmp_path):
    with pytest.raises(UnreadableError, match="not UTF-8, perhaps a no-break space"):
        parse_table("bus =\xa01".encode("cp1252"))
    (tmp_path / "board.toml").write_text(KEYS.replace("max_ma = 10", 'default = "50\xa0%"'))
    with pytest.raises(BoardError, match=r"groups\.capped\.default.*no-break space"):
        load_board(str(tmp_path / "board.toml"))


@pytest.mark.parametrize("form", ["{} = 1", "[{}]", "[[{}]]", "x = {{ y = 1.5, {} = 1 }}"])
@pytest.mark.parametrize("part", ["a", '"#,"', " '=' "])
def test_a_key_of_too_many_parts_is_refused_before_it_is_parsed(form, part):
    def with_parts(count):
        return ("y = '''\n'''\n" + form.format(".".join([part] * count))).encode()

    assert len(parse_table(with_parts(8))) == 2
    for count in (9, 60_000):
        with pytest.raises(UnreadableError, match=f"line 3 .* {count} dotted parts.* limit is 8"):
            parse_table(with_parts(count))


def test_dots_outside_keys_are_not_counted():
    dots = "a." * 20
    text = f'''# {dots}
        a = "\\"{dots}"
        b = """{dots}""{dots}""""
        c = ['{dots}\\', {"1.5, " * 20}]
        "{dots}" = 1'''
    assert list(parse_table(text.encode())) == ["a", "b", "c", dots]


ORANGES = "#f80", "F80", " #FF8800 ", "ff8800", "0xff8800", "255,136,0", "rgb(255, 136, 0)"


def test_each_form_of_colour():
    assert {parse_color(text) for text in ORANGES} == {(255, 136, 0)}
    assert {parse_color(text) for text in ("SkyBlue", "sky blue", "sky-blue")} == {(135, 206, 235)}
    assert len(NAMES) == 148 + 1  # CSS Color 4, and amber
    released = "white red orange amber yellow lime green cyan blue violet purple magenta pink black"
    assert " ".join(format_color(parse_color(name)) for name in released.split()) == (
        "#ffffff #ff0000 #ff8000 #ffbf00 #ffff00 #80ff00 #00ff00 "
        "#00ffff #0000ff #8000ff #a020f0 #ff00ff #ff69b4 #000000"
    )


def test_colour_temperatures_run_from_warm_to_cold():
    assert parse_color("2700K") == pytest.approx((255, 170, 87), abs=5)
    assert parse_color("6500 k") == pytest.approx((255, 255, 255), abs=8)
    colors = [parse_color(f"{kelvin}K") for kelvin in range(1000, 15001, 100)]
    assert {max(color) for color in colors} == {255}
    blueness = [blue - red for red, _, blue in colors]
    assert blueness == sorted(blueness)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("256,0,0", "0 to 255"),
        ("999K", "1000K to 15000K"),
        ("ornage", 'did you mean "orange"'),
        *((text, "#rrggbb") for text in ("", "0xf80", "#ff880080", "1,2", "-1,0,0", "\u0663,0,0")),
    ],
)
def test_a_bad_colour_says_what_is_allowed(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_color(text)


async def test_dbus_and_the_board_file_take_the_same_colours(start):
    pattern = 'patterns.p.groups.status = { color = "teal", steps = [[63, 1000]] }'
    rig = await start(KEYS + pattern)
    status = rig.group("status")
    await status.FadeTo(63, 0, color="255,0,0")
    for text in ORANGES:
        await status.set("Color", "blue")
        await status.set("Color", text)
        assert await status.get("Color") == "#ff8800"
        assert rig.ma("keys:14") == pytest.approx(ltc3220_ma(34))
    await rig.manager.PlayPattern("p")
    assert await status.get("ActualColor") == "#008080"
