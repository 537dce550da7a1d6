import pytest

from hardware_profiles.text import decode
from processing.errors import InputError


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *(
            ("ambient = '21 °C' # 温度", name)
            for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        ("ambient = '21 °C'", "cp1252"),
        ("depth = '500 µm' # Größe, Pressão, W/m²", "cp1252"),
        ("T1 (℃)", "cp932"),
        ("T1 (°C)", "cp932"),
        ("時間,温度1,温度2", "cp932"),
        ("ﾁｬﾝﾈﾙ,温度(℃)", "cp932"),
        ("时间,温度(℃)", "gbk"),
        ("时间,温度", "gbk"),
        ("시간,온도", "cp949"),
        ("시간,온도(℃)", "cp949"),
        ("Время,Температура передней стенки", "cp1251"),
    ],
)
def test_text_is_read_as_it_was_written(text, encoding):
    assert decode(text.encode(encoding)) == text


def test_a_stray_byte_costs_only_itself():
    assert decode("21 °C, 温度, 5 µm # caf".encode() + b"\xe9\n") == "21 °C, 温度, 5 µm # caf\ufffd\n"


def test_a_picture_is_not_text():
    with pytest.raises(InputError, match="not a text file"):
        decode(b"\x89PNG\r\n\x1a\n" + bytes(range(256)))
