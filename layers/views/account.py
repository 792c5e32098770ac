"""The steps of an account, as a page names them."""

from riskatlas.estimators.inputs.account import ANALYSED, GIVEN
from riskatlas.layers.views.language import say

# Every step, with its Japanese. None holds a figure or a name, so the words themselves give nothing away.
STEPS = {
    GIVEN: "入力",
    "totals left out": "合計行を除外",
    "withheld counts at their least": "秘匿された件数を範囲の下限で算入",
    "withheld counts filled in within their ranges": "秘匿された件数を範囲内で補完",
    "areas not on the map left out": "地図にない地域を除外",
    "cases of ages, sexes or years with no population left out": "人口のない年齢・性・年の症例を除外",
    "people of other years left out": "対象外の年の人口を除外",
    "people turned into person-years": "人口を人年に換算",
    "people of the other sex left out": "対象外の性の人口を除外",
    "people of other ages left out": "対象外の年齢の人口を除外",
    "people restored to absent rows": "行のない区分の人口を補完",
    "regions and years not observed left out": "観察されていない地域・年を除外",
    "groups with a blank left out": "空欄のある区分を除外",
    "regions with a blank left out": "空欄のある地域を除外",
    "unknown age or sex left out": "年齢・性別不詳を除外",
    "one population stands for every year": "すべての年に同じ人口を使用",
    "the regions differ between years": "年によって対象地域が異なる",
    "ages above max_age left out": "上限を超える年齢を除外",
    "years before or after counting left out": "集計開始前・終了後の年を除外",
    "years before those fitted left out": "当てはめ期間より前の年を除外",
    "years that are not whole left out": "1年に満たない年を除外",
    "regions with no future population left out": "将来人口のない地域を除外",
    "diagnoses of other years left out": "対象期間外の診断を除外",
    "death certificate only left out": "死亡情報のみの症例（DCO）を除外",
    "in situ left out": "上皮内がんを除外",
    "mucosal colorectal cancers left out": "大腸の粘膜がんを除外",
    "second and later cancers left out": "第2がん以降を除外",
    "unusable records left out": "不備のある記録を除外",
    "follow-up after the closing date left out": "追跡終了日より後の観察を除外",
    "no days of follow-up left out": "観察日数が0日の症例を除外",
    "no days of follow-up counted as one": "観察日数0日を1日として算入",
    "ages outside the age standard left out": "年齢調整の対象年齢外を除外",
    "patients not followed in the period left out": "対象期間内に観察のない症例を除外",
    "follow-up outside the period left out": "対象期間外の観察を除外",
    "patients with a blank left out": "空欄のある患者を除外",
    "patients last seen before the horizon left out": "評価時点より前に打ち切られた患者を除外",
    "follow-up after the horizon left out": "評価時点より後の観察を除外",
    "tumours with no size left out": "大きさの記録がない腫瘍を除外",
    "tumours measured on one day only left out": "測定日が1日だけの腫瘍を除外",
    "age groups with a blank or no age left out": "空欄のある年齢階級と年齢不詳を除外",
    "ages outside min_age and max_age left out": "指定した年齢範囲外を除外",
    "repeated rows left out": "重複行を除外",
    "withheld counts at their expected value": "秘匿された件数を範囲内の期待値で算入",
    "superseded or incomplete reports": "更新された報告・不完全な報告を除外",
    "periods without their first report": "初回報告のない期間を除外",
    "zeros taken as not observed": "未観測とみなした0件を除外",
    "rates of one sex left out": "男女別の率を除外",
    "blank rates left out": "空欄の率を除外",
    ANALYSED: "解析対象",
}


def step_name(step: str) -> str:
    """For a page. An atlas from a later release may have steps that this one lacks."""
    return say(step.capitalize(), STEPS.get(step, step))
