"""Japan's municipal codes (JIS X 0402), and the kinds of area that its tables nest."""

import re
from collections.abc import Iterable

_CODE = re.compile(r"(?:[0-3]\d|4[0-7])\d{3}")
_AREA_NAME = re.compile("[都道府県市区町村郡]$")
# By the ending of its name, a heading and the endings of the areas that are listed under it.
HEADINGS = {"郡": "町村", "支庁": "町村", "振興局": "町村", "島しょ": "町村", "区部": "区", "市": "区"}
# Totals of a prefecture's areas of one kind, wherever they are listed.
SECTORS = {"市部": "市区", "郡部": "町村", "町村部": "町村"}
PREFECTURES = 47


def is_code(code: str) -> bool:
    return bool(_CODE.fullmatch(code))


def without_check_digit(code: str) -> str | None:
    """The five digits of a six-digit code whose check digit is right. The leading zero may be lost."""
    digits = code.zfill(6)
    if len(code) not in (5, 6) or not (digits.isascii() and digits.isdigit() and is_code(digits[:5])):
        return None
    weighted = sum(int(digit) * weight for digit, weight in zip(digits, (6, 5, 4, 3, 2), strict=False))
    return digits[:5] if (11 - weighted % 11) % 10 == int(digits[5]) else None


def city_of(code: str) -> str | None:
    """The code of the designated city that a ward is in."""
    if not is_code(code) or code[2] != "1":
        return None
    city = f"{code[:3]}00" if code[3:] < "30" else f"{code[:4]}0"
    return None if city == code else city


def are_area_names(names: Iterable[str]) -> bool:
    found = [bool(_AREA_NAME.search(name)) for name in names if name]
    return sum(found) > 0.8 * len(found)


def name_variants(name: str) -> list[str]:
    """A folded name with one spelling of ケ, then the same without the county or subprefecture in front."""
    name = name.replace("ヶ", "ケ").replace("ヵ", "カ")
    return [name, re.sub(r"^(.{2,3}[都道府県])?.+?(?:郡|支庁)(?=.+[町村]$)", r"\1", name)]
