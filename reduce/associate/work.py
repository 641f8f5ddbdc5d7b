"""The work of the associate stage. A circle that passes a radiant means more in a night that is rich in that shower."""

from collections import Counter, defaultdict
from collections.abc import Mapping

from sposhcat.reduce.associate.records import AssociateInput, Association
from sposhcat.reduce.core.outcomes import Done
from sposhcat.sky.matching.by_great_circles import LikelihoodRatios, likelihood_ratios
from sposhcat.sky.matching.by_orbit import classify, has_precise_radiant

Abundances = Mapping[str | None, float]
"""How many of a night's meteors each shower has; None stands for the sporadics."""
LEAST_SPORADICS, LEAST_MEMBERS = 3.0, 0.03
"""These are added to the abundances, as a prior.

On a night with few meteors, most listed showers give about one in a hundred.
"""
N_ROUNDS = 12


def associate_night(given: AssociateInput) -> Done[list[Association]]:
    """Find the showers' abundances and the meteors' memberships together, by expectation-maximisation (Dempster et al.
    1977).
    """
    settled, odds = split_by_evidence(given)
    known = Counter(settled.values())
    abundances = defaultdict[str | None, float](float)
    for _ in range(N_ROUNDS):
        chances = [_membership_probabilities(own, abundances or known) for own in odds.values()]
        abundances = defaultdict(float, known)
        for code, chance in (item for own in chances for item in own.items()):
            abundances[code] += chance
    return Done([likeliest(name, own, abundances) for name, own in odds.items()])


def split_by_evidence(given: AssociateInput) -> tuple[dict[str, str | None], dict[str, LikelihoodRatios]]:
    """Return the shower, or None, of each meteor whose orbit settles it, and the likelihood ratios of the others."""
    classifier = given.classifier
    settled = {}
    odds = {}
    codes = classify(given.radiants, classifier.showers, classifier.limits).auto_shower
    for meteor, code, sharp in zip(given.meteors, codes, has_precise_radiant(given.radiants)):
        if code or (sharp and meteor.path and meteor.path.quality != "poor"):
            settled[meteor.target_id] = code
        else:
            odds[meteor.target_id] = likelihood_ratios(meteor, classifier)
    return settled, odds


def likeliest(target_id: str, odds: LikelihoodRatios, abundances: Abundances) -> Association:
    """Return a meteor's likeliest shower. It is a member only if that is more likely than not."""
    chances = _membership_probabilities(odds, abundances)
    nearest = max(odds.ratios, key=lambda code: chances[code], default=None)
    chance = chances[nearest] if nearest else 0.0
    return Association(target_id, nearest if chance > 0.5 else None, nearest, chance, odds.evidence)


def _membership_probabilities(odds: LikelihoodRatios, abundances: Abundances) -> dict[str | None, float]:
    weights: dict[str | None, float] = {None: abundances.get(None, 0) + LEAST_SPORADICS}
    weights |= {code: ratio * (abundances.get(code, 0) + LEAST_MEMBERS) for code, ratio in odds.ratios.items()}
    total = sum(weights.values())
    return {code: weight / total for code, weight in weights.items()}
