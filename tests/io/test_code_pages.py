import pytest

from survcore.io.delimited import ENCODINGS
from tests.io.making import read, said

RUSSIAN = ["группа лечение контроль", "Пол мужской женский", "status Жив Умер", "city Москва Казань Омск"]
FOREIGN = {
    "gbk": ["group 治疗组 对照组", "sex 男 女", "性别 男性 女性", "stage 鳞癌 腺癌", "site 广州 深圳 杭州"],
    "big5": ["group 治療組 對照組", "sex 男 女", "狀態 存活 死亡", "site 高雄 花蓮 嘉義"],
    "shift-jis": ["group 治療群 対照群", "sex 男 女", "転帰 生存 死亡", "x あり なし", "arm プラセボ 実薬"],
    "euc-jp": ["転帰 生存 死亡 打ち切り", "x あり なし"],
    "euc-kr": ["group 치료군 대조군", "sex 남 여", "상태 생존 사망", "site 서울 부산 광주"],
    "cp1251": [*RUSSIAN, "sex М Ж", "x да нет", "ПОЛ МУЖСКОЙ ЖЕНСКИЙ"],
    "koi8-r": RUSSIAN,
    "cp866": RUSSIAN,
    "cp1250": ["płeć mężczyzna kobieta", "pohlaví muž žena léčba", "nem férfi nő", "city Łódź Kraków"],
    "cp1253": ["φύλο άνδρας γυναίκα", "group Θεραπεία Έλεγχος", "x ναι όχι"],
    "iso-8859-7": ["φύλο Άνδρας Γυναίκα"],
    "cp1254": ["cinsiyet Kadın Erkek Yaşıyor"],
}
FRENCH = [
    "Décès oui non",
    "statut décédé vivant",
    "Âge a b",
    "centre Nîmes Besançon",
    "Créatinine élevée à_jeun",
]


def table(words):
    name, *levels = words.split()
    return name, levels, f"id;{name}\n" + "".join(f"{i};{level}\n" for i, level in enumerate(levels * 20))


@pytest.mark.parametrize(("page", "words"), [(page, own) for page, texts in FOREIGN.items() for own in texts])
def test_a_few_words_show_the_code_page_and_it_is_noted(page, words):
    name, levels, text = table(words)
    found = read(text.encode(page))
    assert found.frame[name].tolist()[: len(levels)] == levels
    assert found.detected["encoding"] in said(found) and page in ENCODINGS
    assert not read(text.encode(page), encoding=page).notes


@pytest.mark.parametrize("page", ["cp1252", "mac-roman", "cp850"])
@pytest.mark.parametrize("words", [*FRENCH, "Größe männlich weiblich", "año sí no"])
def test_western_files_stay_western(page, words):
    name, levels, text = table(words)
    found = read(text.encode(page))
    assert name in found.frame or "encoding" in said(found)
    if words != "Âge a b":
        assert found.frame[name].tolist()[: len(levels)] == levels


@pytest.mark.parametrize("page", ["cp1252", "mac-roman", "cp850"])
def test_plain_french_needs_no_note(page):
    found = read("N°;Âge;Décès;Créatinine (µmol/L)\n1;50;décédé;90\n".encode(page))
    assert (list(found.frame)[1:3], found.notes) == (["Âge", "Décès"], ())


def test_a_foreign_word_far_down_a_file():
    text = "id,group\n" + "1,a\n" * 200_000 + "2,治疗组\n"
    assert read(text.encode("gbk")).frame["group"].iloc[-1] == "治疗组"
