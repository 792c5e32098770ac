"""The steps of an account, as a page names them."""

from riskatlas.core.translation import Words

# None holds a figure or a name, so the words themselves give nothing away.
_STEPS = (
    Words("given"),
    Words("totals left out"),
    Words("repeated populations counted once"),
    Words("withheld counts at their least"),
    Words("withheld counts filled in within their ranges"),
    Words("areas not on the map left out"),
    Words("cases of ages, sexes or years with no population left out"),
    Words("people of other years left out"),
    Words("people turned into person-years"),
    Words("people of the other sex left out"),
    Words("people of other ages left out"),
    Words("people restored to absent rows"),
    Words("regions and years not observed left out"),
    Words("groups with a blank left out"),
    Words("regions with a blank left out"),
    Words("unknown age or sex left out"),
    Words("one population stands for every year"),
    Words("the regions differ between years"),
    Words("ages above max_age left out"),
    Words("years before or after counting left out"),
    Words("years before those fitted left out"),
    Words("years that are not whole left out"),
    Words("regions with no future population left out"),
    Words("diagnoses of other years left out"),
    Words("death certificate only left out"),
    Words("in situ left out"),
    Words("mucosal colorectal cancers left out"),
    Words("second and later cancers left out"),
    Words("unusable records left out"),
    Words("follow-up after the closing date left out"),
    Words("no days of follow-up left out"),
    Words("no days of follow-up counted as one"),
    Words("ages outside the age standard left out"),
    Words("patients not followed in the period left out"),
    Words("follow-up outside the period left out"),
    Words("patients with a blank left out"),
    Words("patients last seen before the horizon left out"),
    Words("follow-up after the horizon left out"),
    Words("tumours with no size left out"),
    Words("tumours measured on one day only left out"),
    Words("age groups with a blank or no age left out"),
    Words("ages outside min_age and max_age left out"),
    Words("repeated rows left out"),
    Words("withheld counts at their expected value"),
    Words("superseded or incomplete reports"),
    Words("periods without their first report"),
    Words("zeros taken as not observed"),
    Words("rates of one sex left out"),
    Words("blank rates left out"),
    Words("analysed"),
)
STEPS = {step.english: step for step in _STEPS}


def step_name(step: str) -> str:
    """For a page. An atlas from a later release may have steps that this one lacks."""
    name = str(STEPS.get(step, step))
    return name[:1].upper() + name[1:]
