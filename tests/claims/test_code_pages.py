"""Files that are not in UTF-8, or not wholly."""

import pytest

import xlbms
from tests.support.reading import said
from xlbms.tables.sources import Upload


@pytest.mark.parametrize(
    ("codec", "labels"),
    [
        ("cp949", ["서울", "부산", "경기도"]),
        ("gbk", ["北京", "上海", "广州"]),
        ("big5", ["台北", "高雄", "轎車"]),
        ("cp932", ["東京", "大阪", "トラック"]),
        ("euc_jp", ["名古屋", "乗用車", "トラック"]),
        ("cp1251", ["Москва", "Казань"]),
        ("koi8_r", ["Москва", "Казань"]),
        ("cp1250", ["Łódź", "Gdańsk", "Białystok"]),
        ("cp1253", ["Αθήνα", "Πάτρα"]),
        ("cp1252", ["Tromsø", "Île-de-France", "São Paulo", "Größe", "5 €"]),
        ("cp1252", ["Zürich"]),
    ],
)
def test_a_code_page_is_detected_and_named(codec, labels):
    lines = ["policy,zone,claims,amount", *(f"{n},{label},1,50" for n, label in enumerate(labels))]
    history = xlbms.read_claims(Upload("file", "\r\n".join(lines).encode(codec)), factors="zone")
    assert (set(history.factors["zone"].levels), "and was read as" in said(history)) == (set(labels), True)


def test_a_stray_byte_does_not_garble_a_utf_8_file():
    labels = ["Raë Tôdü", "Zürich", "Genève", "Łódź"]
    content = "\n".join(["policy,zone,claims,amount", *(f"{n},{labels[n % 4]},1,50" for n in range(12))]).encode()
    history = xlbms.read_claims(Upload("file", content.replace("ë".encode(), b"\xeb", 1)), factors="zone")
    assert set(history.factors["zone"].levels) == set(labels)
