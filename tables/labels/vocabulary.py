"""The words that tables use, in English and Japanese, written as `text.fold` leaves them."""


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


# For each column of a tidy table, ranks of headers. A lower rank counts only where no higher one is found.
HEADERS: dict[str, tuple[tuple[str, ...], ...]] = {
    "region": (
        ("region",),
        _words(
            "code key regioncode regionkey areacode municipalitycode municipalcode municode citycode geocode geoid "
            "jiscode countycode districtcode コード 地域コード 市区町村コード 市町村コード 団体コード 自治体コード "
            "行政区域コード 全国地方公共団体コード 地方公共団体コード 標準地域コード 住所コード n03007"
        ),
        _words("regionid areaid id"),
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
        _words("count counts events cumulativecount cumulativecases 件数 報告数 累積報告数 累積罹患数"),
        _words("newcases 追加数 新規報告数"),
    ),
    "expected": (
        ("expected",),
        _words("exp expectedcases expecteddeaths expectedcount 期待数 期待値 期待死亡数 期待死亡者数 期待罹患数"),
    ),
    "population": (
        ("population",),
        _words("personyears person-years pyears 人年"),
        _words("pop totalpopulation populationatrisk 人口 総人口 人口総数"),
    ),
    "rate": (("rate",), _words("rateper100k rateper100000 死亡率 罹患率")),
    "age": (
        ("age",),
        _words(
            "agegroup age-group ageband ageclass agegrp ageatdiagnosis 年齢 年齢階級 年齢区分 年齢層 年齢5歳階級 "
            "診断時年齢 死亡時年齢"
        ),
    ),
    "sex": (("sex",), _words("gender 性 性別 男女 男女別")),
    "year": (
        ("year",),
        _words(
            "period years diagnosisyear yearofdiagnosis incidenceyear eventperiod diagnosisperiod 年 年次 年度 "
            "西暦 期間 時間軸 死亡年 診断年 罹患年"
        ),
    ),
    "report_year": (
        ("reportyear",),
        _words(
            "reportperiod reportingyear reportingperiod yearofreport submissionyear collectionyear mcij mcij年 "
            "報告年 報告年度 集計年 収集年 提出年"
        ),
    ),
    "report_date": (
        ("reportdate",),
        _words("dateofreport reportingdate collectiondate 報告日 報告年月 報告年月日 集計日 収集日 収集年月"),
    ),
    "lon": (("lon",), _words("longitude lng long 経度")),
    "lat": (("lat",), _words("latitude 緯度")),
    "icd": (("icd",), _words("icd10 icd-10 icdcode icd10code icd-10code icdコード icd10コード icd-10コード")),
    "birth_date": (("birthdate",), _words("dateofbirth dob born 生年月日")),
    "diagnosis_date": (("diagnosisdate",), _words("dateofdiagnosis diagnosed incidencedate 診断日 診断年月日")),
    "exit_date": (
        ("exitdate",),
        ("dateofexit",),
        _words("dateofdeath deathdate 死亡日 死亡年月日"),
        ("最終生存確認日",),
    ),
}
MEASURE_ROLES = ("cases", "expected", "population", "rate")
LABEL_ROLES = ("age", "sex", "year")
DATE_ROLES = ("birth_date", "diagnosis_date", "exit_date")
REPORT_ROLES = ("report_year", "report_date")
# Beside a column of reports, and only there, these say when the cases arose.
EVENT_PERIODS = _words(
    "date day week month quarter eventdate onsetdate admissiondate referencedate diagnosisquarter 日付 発症日 入院日 "
    "四半期 診断四半期 診断年月"
)
# What a trend takes as a published rate, and its standard error.
GIVEN_RATES = {
    "rate": _words(
        "rate rateper100k rateper100000 asr asr75 adjustedrate age-adjustedrate age-standardisedrate "
        "age-standardizedrate 死亡率 罹患率 年齢調整率 年齢調整死亡率 年齢調整罹患率 75歳未満年齢調整死亡率"
    ),
    "se": _words("se stderr standarderror 標準誤差"),
}
# In a list of patients these headers are the patient's, not a region's, or are not counts.
PERSONAL = _words("id name 名前 death 死亡")

# A table of code changes, or a crosswalk.
CHANGE_HEADERS = {
    "old": _words(
        "old oldcode oldkey oldregion from fromcode source 旧コード 旧市区町村コード 変更前コード 改正前コード"
    ),
    "new": _words("new newcode newkey newregion to tocode target 新コード 新市区町村コード 変更後コード 改正後コード"),
    "new_name": _words("newname toname 新名称 新市区町村名"),
    "date": _words("date year effectivedate 年月日 施行日 施行年月日 廃置分合等施行年月日"),
    "type": _words("type kind change 種別 改正区分"),
    "weight": _words("weight share fraction proportion 重み 按分率 按分比 割合"),
}
# A change after which the old area carries on, smaller.
SEPARATION = _words("separation secession split-off 分離 分立")

TOTAL = _words("total totals all overall sum grandtotal subtotal 計 合計 総計 総数 小計")
WHOLE_AREA = (*TOTAL, *_words("allareas allregions national nation nationwide 全国 全域 全県 県計 全体"))
UNKNOWN = _words("unknown unk notstated notreported 不詳 不明")
ALL_AGES = (*TOTAL, *_words("allages 全年齢 年齢計"))
ALL_YEARS = (*TOTAL, *_words("allyears allperiods 全期間 期間計"))
UNKNOWN_AGE = (*UNKNOWN, *_words("ageunknown unknownage 年齢不詳 年齢不明"))
SEXES = {
    "male": _words("male males m man men 男 男性 男子"),
    "female": _words("female females f woman women 女 女性 女子"),
    "both": (*TOTAL, *_words("both bothsexes persons t 男女 男女計 男女総数")),
    "unknown": (*UNKNOWN, "u"),
}
SEX_CODES = {"0": "both", "1": "male", "2": "female", "9": "unknown"}
# Each era with the year before its first.
ERAS = {"明治": 1867, "大正": 1911, "昭和": 1925, "平成": 1988, "令和": 2018}
ERA_INITIALS = dict(zip("mtshr", ERAS, strict=True))
MONTHS = _words("january february march april may june july august september october november december")

UNITS = _words("人 名 件 歳 年 n number persons people years 実数")
THOUSANDS = _words("千人 1000人 1,000人 thousands inthousands")
# What a title says that a wide table holds, once the phrases that mislead are taken out.
TITLE_WORDS = {
    "population": _words("population 人口"),
    "cases": _words("death cases 死亡数 死亡者数 罹患数 罹患者数"),
    "rate": _words("率 rates per100"),
}
MISLEADING_IN_TITLES = _words("人口動態 人口10万 population-based")
# Rows that repeat others, or are percentages.
REPEATS = _words("再掲 regrouped 割合")
NOTE_STARTS = _words("注 ※ * # 資料 出典 出所 備考 〔資料 source note footnote")
DASHES = ("-", "‐", "–", "—", "―", "−", "ー")
NOT_AVAILABLE = _words("... .. . ・ ・・・ * ** *** x × : na n/a n.a. nan null none #n/a missing suppressed 秘匿")
