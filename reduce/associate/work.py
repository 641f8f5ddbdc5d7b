"""The work of the associate stage. A circle that passes a radiant means more in a night that is rich in that shower."""

from collections import Counter, defaultdict
from collections.abc import Mapping

from sposhcat.reduce.associate.records import AssociateInput, Association
from sposhcat.reduce.core.outcomes import Done
from sposhcat.sky.matching.by_great_circles import Odds, odds_of
from sposhcat.sky.matching.by_orbit import classify, is_sharp

Abundances = Mapping[str | None, float]
"""How many of a night's meteors each shower has; None stands for the sporadics."""
LEAST_SPORADICS, LEAST_MEMBERS = 3.0, 0.03
"""Added to those numbers. On a night with few meteors, most listed showers give about one in a hundred."""
N_ROUNDS = 12


def associate_night(given: AssociateInput) -> Done[list[Association]]:
    """The abundances and the memberships are found together, by expectation and maximisation."""
    settled, odds = sorted_out(given)
    known, abundances = Counter(settled.values()), defaultdict[str | None, float](float)
    for _ in range(N_ROUNDS):
        chances, abundances = [_chances(own, abundances or known) for own in odds.values()], defaultdict(float, known)
        for code, chance in (item for own in chances for item in own.items()):
            abundances[code] += chance
    return Done([likeliest(name, own, abundances) for name, own in odds.items()])


def sorted_out(given: AssociateInput) -> tuple[dict[str, str | None], dict[str, Odds]]:
    """The shower, or None, of each meteor whose orbit settles it; and the odds of the others."""
    classifier, settled, odds = given.classifier, {}, {}
    codes = classify(given.radiants, classifier.showers, classifier.limits).auto_shower
    for meteor, code, sharp in zip(given.meteors, codes, is_sharp(given.radiants)):
        if code or (sharp and meteor.course and meteor.course.quality != "poor"):
            settled[meteor.target_id] = code
        else:
            odds[meteor.target_id] = odds_of(meteor, classifier)
    return settled, odds


def likeliest(target_id: str, odds: Odds, abundances: Abundances) -> Association:
    chances = _chances(odds, abundances)
    nearest = max(odds.ratios, key=lambda code: chances[code], default=None)
    chance = chances[nearest] if nearest else 0.0
    return Association(target_id, nearest if chance > 0.5 else None, nearest, chance, odds.evidence)


def _chances(odds: Odds, abundances: Abundances) -> dict[str | None, float]:
    weights: dict[str | None, float] = {None: abundances.get(None, 0) + LEAST_SPORADICS}
    weights |= {code: ratio * (abundances.get(code, 0) + LEAST_MEMBERS) for code, ratio in odds.ratios.items()}
    total = sum(weights.values())
    return {code: weight / total for code, weight in weights.items()}
