"""The code page of text that is not Unicode.

Nearly any bytes decode under nearly any page, so each reading gets a cost, roughly in bits, for how unlike
a language it is. A cohort may hold two foreign words among its numbers, which is too little for the
general-purpose detectors: they turn short French files into other alphabets.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from survcore.text.i18n import tr

# Windows writes these supersets under the standards' names.
_SUPERSETS = {"gbk": "gb18030", "shift-jis": "cp932", "big5": "cp950", "euc-kr": "cp949"}
_WESTERN = ("cp1252", "mac-roman", "cp850")
_CENTRAL = ("cp1250", "iso-8859-2")
_CYRILLIC = ("cp1251", "koi8-r", "cp866")
_SIGNS = "°µ²³€’‘“”«»–—…±×≤≥§№£®\xa0"
_CHUNK, _MOST_CHUNKS, _MOST_WORDS = 1 << 15, 16, 300
_ASCII_LETTER, _SIGN, _FOREIGN, _CLEAR_LEAD = 4.5, 6.0, 15.0, 6.0


@dataclass(frozen=True)
class _Language:
    pages: tuple[str, ...]
    script: str  # "latin", "alphabet" or "syllables"
    prior: float
    costs: Mapping[str, float]
    everyday: tuple[str, bytes, bytes] | None = None  # where its standard keeps the characters in daily use


def _costs(*groups: tuple[float, str]) -> dict[str, float]:
    return {letter: cost for cost, letters in groups for letter in letters}


def _latin(pages: tuple[str, ...], prior: float, usual: str, rare: str = "") -> _Language:
    return _Language(pages, "latin", prior, _costs((7, rare), (3.5, usual)))


_HAN = (
    "的一是不了在人有我他中大上下年月日天周时時间間期性别別男女名姓龄齡齢生存活死亡状狀态態组組群治疗療对對照"
    "试試验驗験手术術化放药藥薬病患者号號编編随隨访訪诊診断斷发發复復再转轉移植肾腎肝肺胃癌肿腫瘤分级級型高低"
    "阳陽阴陰否无無未知失血压壓糖尿体體重医醫院科心结結果局事件数數出入最后後末次北京海东東南西山市省新旧观觀察"
    "感染其原因透析吸烟煙早晚初前内外标標准準安慰剂劑实實介追跡打切歳岁歲健康正常供受台臺本方法合部"
)
_KANA = "".join(map(chr, [*range(0x3041, 0x3094), *range(0x30A1, 0x30F7)])) + "ー"
_HANGUL = (
    "이다는의에가을를하고한지기서로사도리자대시인수일나아정어상부전제주적보구해국성여남별령연생존망치료군조환번호"
    "간개월년진단술약물암병원추관찰태결과재발식신장위폐혈압당뇨예니오유무없음있양울산경험실종날짜름중세그룹항방선"
)
_LANGUAGES = (
    _Language(_WESTERN, "latin", 0, _costs((1.5, "é"), (3.5, "èàêçâîô"), (5.5, "ëïùûœ"), (7, "äöüñáíóúß"))),
    _latin(_WESTERN, 2, "äöüß", "é"),
    _latin(_WESTERN, 2, "áéíóúñ", "üºª¿¡"),
    _latin(_WESTERN, 4, "áéíóãçê", "úõâôàºª"),
    _latin(_WESTERN, 3, "àèéìòù"),
    _latin(_WESTERN, 4, "åäöæø", "éü"),
    _latin(_CENTRAL, 7, "ąćęłńóśż", "ź"),
    _latin(_CENTRAL, 7, "áčéěířšůýž", "úňťďóľôä"),
    _latin(_CENTRAL, 7, "áéíóöőü", "úű"),
    _latin(_CENTRAL, 7, "ăâîşţ"),
    _latin(_CENTRAL, 7, "čćšž", "đ"),
    _latin(("cp1254",), 8, "çğıöşü", "İâ"),
    _Language(
        _CYRILLIC,
        "alphabet",
        6,
        _costs((3.6, "оеаинт"), (4.5, "срвлкмдпу"), (5.7, "яыьгзбчйжі"), (7.2, "хшюцщэфїє"), (9, "ъё")),
    ),
    _Language(
        ("cp1253", "iso-8859-7"),
        "alphabet",
        8,
        _costs((3.6, "αοιετν"), (4.5, "ηυρπκμλσς"), (5.7, "άέίόήωδγχθ"), (7.2, "ύώφβξζψ"), (9, "ϊϋΐ")),
    ),
    _Language(("gbk",), "syllables", 6, _costs((7.5, _HAN)), ("gb2312", b"\xb0\xa1", b"\xd7\xf9")),
    _Language(("big5",), "syllables", 7, _costs((7.5, _HAN)), ("big5", b"\xa4\x40", b"\xc6\x7e")),
    _Language(
        ("shift-jis", "euc-jp"),
        "syllables",
        7,
        _costs((7.5, _HAN + _KANA), (8, "".join(map(chr, range(0xFF66, 0xFFA0))))),
        ("euc-jp", b"\xb0\xa1", b"\xcf\xd3"),
    ),
    _Language(("euc-kr",), "syllables", 7, _costs((7, _HANGUL)), ("euc-kr", b"\xb0\xa1", b"\xc8\xfe")),
)
CODE_PAGES = tuple(dict.fromkeys(page for language in _LANGUAGES for page in language.pages))


@dataclass(frozen=True)
class Guess:
    page: str
    cost: float
    notes: tuple[str, ...]


def codec(page: str) -> str:
    return _SUPERSETS.get(page, page)


def foreign_words(content: bytes) -> list[bytes]:
    """The distinct words that are not ASCII. No page has a separator as the second byte of a character."""
    words: dict[bytes, None] = {}
    start = chunks = 0
    while start < len(content) and chunks < _MOST_CHUNKS and len(words) < _MOST_WORDS:
        cut = re.compile(rb"[\r\n]|\Z").search(content, min(start + _CHUNK, len(content)))
        stop = cut.end() if cut else len(content)
        if not (chunk := content[start:stop]).isascii():
            chunks += 1
            words |= dict.fromkeys(word for word in re.split(rb'[\s,;"]', chunk) if not word.isascii())
        start = stop
    return list(words)[:_MOST_WORDS]


def _character_cost(character: str, language: _Language) -> float:
    if (cost := language.costs.get(character) or language.costs.get(character.lower())) is not None:
        return cost + 0.4 * character.isupper()
    if language.everyday is None:
        return _SIGN if character in _SIGNS else _FOREIGN
    standard, first, last = language.everyday
    punctuation = "\u3000" <= character <= "\u3011" or "\uff01" <= character <= "\uff5e"
    return 12 if punctuation or first <= character.encode(standard, "ignore") <= last else 22


def _word_cost(word: str, language: _Language) -> float:
    cost = 0.0
    for before, character, after in zip(" " + word, word, word[1:] + " "):
        cost += 8 * (before.islower() and character.isupper() and not (before + character).isascii())
        if character.isascii():
            cost += _ASCII_LETTER
            continue
        cost += _character_cost(character, language)
        beside_ascii = sum(other.isascii() and other.isalpha() for other in (before, after))
        if not character.isalpha() or character in "µºª":
            cost += 5 * (before.isalpha() and after.isalpha() and character not in "’\xa0")
            cost += 6 * (after.isalpha() and character in "§®£³²»”…±≤≥№")  # no word starts so
        elif language.script != "latin":
            cost += 6 * beside_ascii + 8 * (character == "ς" and after.isalpha())
        elif not beside_ascii and word != "à":
            cost += 5  # an accented letter has a plain one beside it
    return cost


def _readings(words: list[bytes], page: str, errors: str = "strict") -> list[str] | None:
    try:
        return [word.decode(codec(page), errors) for word in words]
    except UnicodeDecodeError:
        return None


def _cost(texts: Iterable[str], language: _Language) -> float:
    return language.prior + sum(_word_cost(text[:60], language) for text in texts)


def cost_as_utf8(words: list[bytes]) -> float:
    texts = _readings(words, "utf-8", "replace") or []
    return min(_cost(texts, language) for language in _LANGUAGES)


def guess_page(words: list[bytes]) -> Guess:
    """Only a clear case of a Western page goes without a note."""
    readings = {page: _readings(words, page) for page in CODE_PAGES}
    # Among equals the first page of a language wins, being the commonest.
    ranked = sorted(
        (_cost(texts, language) + 0.5 * position, page)
        for language in _LANGUAGES
        for position, page in enumerate(language.pages)
        if (texts := readings[page]) is not None
    )
    cost, page = ranked[0]
    texts = readings[page] or [""]
    rival = next((other for other, name in ranked if readings[name] != texts), float("inf"))
    known = {letter for language in _LANGUAGES if page in language.pages for letter in language.costs}
    letters = [c for text in texts for c in text if not c.isascii()]
    odd = sum(c.lower() not in known and c not in _SIGNS for c in letters)
    if page in _WESTERN and rival - cost >= _CLEAR_LEAD and odd <= len(letters) / 10:
        return Guess(page, cost, ())
    note = tr(
        "The file does not state its encoding. It is read as {encoding}, which gives “{example}”. If that "
        "is garbled, choose another encoding.",
        encoding=page,
        example=" ".join(text[:20] for text in texts[:3]),
    )
    return Guess(page, cost, (note,))
