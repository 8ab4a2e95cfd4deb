"""Synthetic surveys on which an interval could miss in silence. ``stress.py`` runs them.

A case draws one survey, fits it, and yields requests: a name, a function that asks the fitted
model, and the truth. A table of answers is matched with its truths in order.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import stress_designs as designs
import stress_one_test as one
import stress_raking as raking
import stress_several_tests as several
import stress_smooth as smooth
import stress_varying as varying
from stress_parts import (
    Test,
)

from misclass import (
    AccuracyConflictWarning,
    FitWarning,
    MisclassWarning,
    WeakIdentificationWarning,
)


@dataclass(frozen=True)
class Case:
    row: int
    title: str
    draw: Callable
    models: str
    # Nothing is wrong with these data, so a warning is no answer: the interval must cover.
    must_cover: bool = False
    # The warnings that bear on a miss.
    excuses: tuple = (FitWarning,)
    # In place of the panel's usual number.
    surveys: int | None = None
    # Why no method could meet the standard here. The case is still measured and published.
    limit: str | None = None


def covering(row, title, draw, models, surveys=None, **options):
    return Case(row, title, partial(draw, **options), models, must_cover=True, surveys=surveys)


# A case's place here seeds it, so a new one goes at the end.
CASES = [
    *(
        covering(
            1,
            f"District at {risk:.0%}, named {place}",
            one.hot_district,
            "BEC",
            risk=risk,
            name=name,
        )
        for risk in (0.44, 0.3)
        for place, name in (("first", "Abbey"), ("last", "Zenith"))
    ),
    covering(2, "A null factor of 40 levels", one.many_sites, "BEC", surveys=500),
    *(
        covering(
            3, f"{title}, {accuracy}", one.serosurvey, "BEC", validated=accuracy != "known", **how
        )
        for title, how in (
            ("1.5%, SD 0.15", {"prevalence": 0.015, "sd": 0.15}),
            ("4%, SD 0.6", {"prevalence": 0.04, "sd": 0.6}),
            ("18 two-valued covariates", {"prevalence": 0.015, "sd": 0.15, "two_valued": True}),
        )
        for accuracy in ("known", "validated")
    ),
    *(
        Case(
            4,
            f"A {shape} in age, fitted as a line",
            partial(one.curved_age, shape=shape),
            "STD ML BEC",
            excuses=(FitWarning, AccuracyConflictWarning),
        )
        for shape in ("step", "hump")
    ),
    Case(
        5,
        "Mild curvature",
        one.mild_curvature,
        "Liu",
        excuses=(FitWarning, WeakIdentificationWarning),
    ),
    covering(6, "Lognormal weights, σ 1", one.heavy_weights, "STD ML", sigma=1),
    covering(6, "Lognormal weights, σ 1.5", one.heavy_weights, "STD ML", sigma=1.5),
    covering(6, "40 people at weight 25", one.heavy_weights, "STD ML", sigma=None),
    *(
        covering(7, f"25 people at weight {weight}", one.small_domain, "STD ML", weight=weight)
        for weight in (0.05, 1, 5, 20)
    ),
    Case(
        8,
        "Sampled villages",
        partial(one.villages, declared=False),
        "BEC",
        excuses=(MisclassWarning,),
    ),
    covering(8, "The same with `cluster=`", one.villages, "BEC", declared=True),
    Case(9, "A column outside the formula", one.outside_the_formula, "STD ML BEC"),
    Case(9, "A missing interaction", one.missing_interaction, "STD ML BEC"),
    Case(9, "Rounds as a slope", one.rounds_as_a_slope, "STD ML BEC"),
    Case(10, "A logistic true status", one.wrong_link, "STD BC"),
    covering(11, "A confounded small clinic, `adjusted=True`", one.confounded_clinic, "BC BEC"),
    Case(12, "A curved confounder, `adjusted=True`", one.residual_confounding, "STD ML BC"),
    Case(13, "A hump in age, the old oversampled", one.census_after_a_hump, "STD ML BC"),
    covering(
        14,
        "District at 44%, Sp 0.93 from 200",
        one.hot_district,
        "BEC",
        risk=0.44,
        name="Abbey",
        test=Test(0.9, 0.93, (100, 200)),
    ),
    covering(15, "Six strata with one cluster", one.lonely_strata, "STD ML"),
    covering(16, "A large group at 0.5%, Sp 0.98 from 100", one.a_group_near_the_floor, "BEC"),
    *(
        Case(
            20,
            title,
            partial(several.survey, design=design),
            design.models,
            must_cover=True,
        )
        for title, design in several.IDENTIFIED.items()
    ),
    *(
        Case(
            21,
            title,
            partial(several.survey, design=design),
            design.models,
            excuses=excuses,
            limit=several.LIMITS.get(title),
        )
        for title, (design, excuses) in several.MISLEADING.items()
    ),
    *(
        covering(
            17,
            f"Kits that differ by region, {title}",
            varying.kits_by_region,
            "STD ML BC BEC",
            validation=sizes,
        )
        for title, sizes in (("known", None), ("validated", (100, 500)))
    ),
    covering(17, "A kit for each village, weighted", varying.kits_in_clusters, "STD ML"),
    covering(17, "Row 3 at 1.5% with two kits", varying.kits_in_a_serosurvey, "BEC"),
    Case(
        17,
        "A risk that differs by kit, left out",
        partial(varying.kits_by_region, validation=None, hidden=0.1),
        "STD ML BEC",
    ),
    covering(18, "Accuracy that depends on stage", varying.stages, "ML BEC", varies=True),
    Case(
        18,
        "The same, fitted as constant",
        partial(varying.stages, varies=False),
        "ML BEC",
        excuses=(AccuracyConflictWarning,),
    ),
    Case(
        18,
        "Few verified errors, and a curved risk",
        varying.few_verified_errors,
        "ML BEC",
        excuses=(FitWarning, WeakIdentificationWarning),
    ),
    *(
        covering(
            19,
            f"Studies with SD {sd}, at {risk:.0%}",
            varying.many_studies,
            "BC BEC",
            prevalence=risk,
            sd=sd,
        )
        for risk, sd in ((0.01, 0.3), (0.1, 0.3))
    ),
    *(
        covering(22, title, several.rare_with_covariates, "BayesMulti", **options)
        for title, options in several.RARE.items()
    ),
    Case(18, "Stage left out of the risk", partial(varying.stages, varies=True, formula="1"), "ML"),
    *(
        covering(
            25,
            f"{clusters} clusters, informative weights, {accuracy}",
            designs.informative_clusters,
            "BC BEC",
            surveys=300,
            clusters=clusters,
            validated=accuracy != "known",
        )
        for clusters in (15, 60)
        for accuracy in ("known", "validated")
    ),
    covering(
        25,
        "15 clusters at 2%, validated",
        designs.informative_clusters,
        "BEC",
        clusters=15,
        validated=True,
        intercept=-4,
    ),
    covering(25, "Row 6's 40 people at weight 25", one.heavy_weights, "BEC", sigma=None),
    covering(25, "Row 7's 25 people at weight 20", one.small_domain, "BEC", weight=20),
    *(
        covering(23, title, raking.volunteers, "STD ML", **options)
        for title, options in raking.VOLUNTEERS.items()
    ),
    covering(25, "Row 23's volunteers, raked", raking.volunteers, "BC BEC"),
    covering(
        24,
        "A smoothed hump, the old oversampled",
        smooth.old_oversampled,
        "BC BEC",
        surveys=500,
        test=smooth.KNOWN,
    ),
    covering(
        24, "The same, validated", smooth.old_oversampled, "BEC", surveys=500, test=smooth.VALIDATED
    ),
    covering(24, "Row 4's hump, smoothed", smooth.row_four, "BEC"),
    covering(24, "A smoothed hump in 40 villages, weighted", smooth.weighted_villages, "BEC"),
    covering(
        22,
        "The same, with the second test on the exposed alone",
        several.rare_with_covariates,
        "BayesMulti",
        **several.TARGETED,
    ),
    covering(8, "300 households of three, validated", one.households, "BEC"),
    covering(6, "Those 40 among the exposed", one.heavy_among_the_exposed, "STD ML BEC"),
    covering(3, "1.5%, four slopes beside ten random areas", one.slopes_beside_areas, "BEC"),
    covering(3, "30 random areas with SD 1.5, Sp 0.98 from 100", one.unlike_areas, "BEC"),
]
