"""The words that tables use, in English and Japanese, written as `text.fold` leaves them."""

import re

from riskatlas.tables.text import fold


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


# For each column of a tidy table, ranks of headers. A lower rank counts only where no higher one is found.
HEADERS: dict[str, tuple[tuple[str, ...], ...]] = {
    "region": (
        ("region",),
        _words(
            "code key regioncode regionkey areacode municipalitycode municode citycode geocode "
            "geoid jiscode countycode districtcode コード 地域コード 市区町村コード 市町村コード 団体コード "
            "自治体コード 行政区域コード 全国地方公共団体コード 地方公共団体コード 標準地域コード n03007"
        ),
        _words("id regionid areaid"),
        _words("fips prefcode prefecturecode statecode 都道府県コード 都道府県番号"),
    ),
    "name": (
        ("name",),
        _words(
            "regionname areaname municipality municipalityname cityname placename 名称 名前 市区町村名 市町村名 "
            "地域名 団体名 自治体名 市区町村 市町村 地域 n03004"
        ),
        _words("county countyname district districtname city town"),
    ),
    "parent": (_words("prefecture pref prefname prefecturename state province 都道府県 都道府県名 n03001"),),
    "cases": (
        ("cases",),
        _words(
            "observed obs deaths death observedcases observeddeaths numberofcases numberofdeaths 死亡数 死亡者数 "
            "死亡 罹患数 罹患者数 観測数 観察数 観測値 観測死亡数 観察死亡数 実死亡数 総死亡数 症例数 患者数"
        ),
        _words("count counts events 件数"),
    ),
    "expected": (
        ("expected",),
        _words("exp expectedcases expecteddeaths expectedcount 期待数 期待値 期待死亡数 期待罹患数"),
    ),
    "population": (
        ("population",),
        _words("personyears person-years pyears 人年"),
        _words("pop totalpopulation populationatrisk 人口 総人口 人口総数"),
    ),
    "rate": (("rate",), _words("rateper100k rateper100000 死亡率 罹患率")),
    "age": (
        ("age",),
        _words("agegroup age-group ageband ageclass agegrp 年齢 年齢階級 年齢区分 年齢層 年齢5歳階級"),
    ),
    "sex": (("sex",), _words("gender 性 性別 男女 男女別")),
    "year": (("year",), _words("period years 年 年次 年度 西暦 期間 時間軸 死亡年 診断年")),
}

LONGITUDE = _words("lon longitude lng long 経度")
LATITUDE = _words("lat latitude 緯度")

TOTAL = _words("total totals all overall sum grandtotal 計 合計 総計 総数 小計")
UNKNOWN = _words("unknown unk notstated notreported 不詳 不明")
ALL_AGES = (*TOTAL, *_words("allages 全年齢 年齢計"))
UNKNOWN_AGE = (*UNKNOWN, *_words("ageunknown unknownage 年齢不詳 年齢不明"))
SEXES = {
    "male": _words("male males m man men 男 男性 男子"),
    "female": _words("female females f woman women 女 女性 女子"),
    "both": (*TOTAL, *_words("both bothsexes persons t 男女 男女計 男女総数")),
    "unknown": (*UNKNOWN, "u"),
}
SEX_CODES = {"0": "both", "1": "male", "2": "female", "9": "unknown"}


def header_role(header: str) -> tuple[str, int] | None:
    """The tidy column that a header stands for, and its rank. A unit in brackets is passed over."""
    word = re.sub(r"[(\[【](人|名|歳|件|年|n|persons|people|years)[)\]】]$", "", fold(header))
    for role, ranks in HEADERS.items():
        for rank, words in enumerate(ranks):
            if word in words:
                return role, rank
    return None
