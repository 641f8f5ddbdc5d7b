"""A shower's statistics in words."""

from sposhcat.catalogue.rows import Row
from sposhcat.report.shower_tables import QUANTITY_NAMES
from sposhcat.report.text import with_error
from sposhcat.showers.differences import SIGNIFICANT_P
from sposhcat.showers.stats import IMPOSSIBLE, LARGE_ERRORS, NO_ORBIT, OUTLYING, REPEATED, TOO_BRIGHT

_DRIFTS = {
    "fitted": "the fitted drift",
    "listed": "the listed drift",
    "with the Sun": "keeping their place against the Sun",
}
_INDEX = "{population_index:.2f} (68%: {population_index_low:.2f} to {population_index_high:.2f})"
_COMPLETE = "from the {n_complete} meteors brighter than {completeness_limit_mag:.2f} mag"
_METHODS = {
    "planted": "corrected for the detection efficiency",
    "coverage": "corrected for the coverage; `sposhcat flux` measures the detector's limit, which makes r more precise",
}
_LEFT_OUT = {
    NO_ORBIT: ("{has} no orbit", "the means"),
    LARGE_ERRORS: ("{has} errors over 2 deg or 10%", "the means"),
    IMPOSSIBLE: ("{has} impossible values or a mistake in the night's set-up", "the means"),
    OUTLYING: ("{is_} over 5 sigma from the rest", "the means"),
    TOO_BRIGHT: ("{is_} implausibly bright", "the fit of r"),
}
"""For each key of `left_out`: what is said of those meteors, and what they were left out of."""
UNCORRECTED = (
    "caution  r is not corrected for bright meteors being seen from further away, and so is likely too low. "
    "It is corrected when the shower's frames are in the catalogue and only the time is filtered."
)


def sentences(stats: Row) -> list[str]:
    """Return the main results of `stats` as lines of text."""

    def measured(name: str, suffix: str = "") -> str:
        return with_error(stats[name + suffix], stats[f"{name}_err{suffix}"])

    name = (stats["iau"] or {}).get("name")
    lines = [f"{stats['shower']}{f' ({name})' * bool(name)}: {stats['n']} meteors"]
    if stats["ra_geo_deg"] is not None:
        place = f"RA {measured('ra_geo', '_deg')}, Dec {measured('dec_geo', '_deg')} deg"
        lines += [
            f"radiant  {place} at solar longitude {stats['sol_lon_deg']:.2f}",
            f"speed    {measured('v_geo', '_kms')} km/s",
        ]
    lines += _moved(stats)
    if stats.get("ra_drift") is not None:
        lines.append(
            f"drift    RA {measured('ra_drift')}, Dec {measured('dec_drift')} deg for each deg of solar longitude"
        )
    if stats.get("speed_spread_kms") is not None:
        lines.append(
            "spread   {east_spread_deg:.2f} deg east, {north_spread_deg:.2f} deg north, "
            "{speed_spread_kms:.2f} km/s".format(**stats)
        )
    if stats.get("true_speed_spread_kms") is not None:
        east, north = (measured(f"true_{axis}_spread", "_deg") for axis in ("east", "north"))
        speed = measured("true_speed_spread", "_kms")
        lines.append(
            f"         Less the errors of measurement, it is {east} deg east, {north} deg north, {speed} km/s."
        )
    lines += population_sentences(stats)
    if stats["sporadic_fraction"] is not None:
        lines.append(f"About {100 * stats['sporadic_fraction']:.1f}% of the members are expected to be sporadic.")
    lines += [_left_out_sentence(why, count) for why, count in stats["left_out"].items()]
    if (stats["iau"] or {}).get("parent") and not stats["parent"]:
        lines.append(
            f"To compare with the parent, {stats['iau']['parent']}, run `sposhcat bodies fetch` or `bodies import`."
        )
    return lines + _differences(stats)


def median_sentences(stats: Row) -> list[str]:
    """Return the medians of a selection with their median deviations, as the paper gives them."""

    def median(name: str) -> str:
        return with_error(stats["medians"][name], stats["median_deviations"][name])

    if stats["ra_geo_deg"] is None:
        return ["no meteor was selected"]
    place = f"RA {median('ra_geo_deg')}, Dec {median('dec_geo_deg')} deg"
    return [
        f"{stats['n']} meteors were selected. These are their medians and median deviations.",
        f"radiant  {place} at solar longitude {stats['medians']['sol_lon_deg']:.2f}",
        f"speed    {median('v_geo_kms')} km/s",
        f"orbit    q {median('q_au')} au, e {median('e')}, i {median('i_deg')} deg,",
        f"         peri {median('peri_deg')} deg, node {median('node_deg')} deg",
        *_moved(stats),
        *population_sentences(stats),
    ]


def comparison_sentences(stats: Row) -> list[str]:
    """Say to which date the groups were moved, and whether they differ."""
    return [line.strip() for line in (*_moved(stats), *_differences(stats))]


def _moved(stats: Row) -> list[str]:
    if not (origin := stats["moved_by_drift"]) or (
        "groups" not in stats and stats["mean_sol_lon_deg"] == stats["sol_lon_deg"]
    ):
        return []
    return [
        f"         Radiants and orbits were moved to solar longitude {stats['sol_lon_deg']:.2f} by {_DRIFTS[origin]}."
    ]


def _differences(stats: Row) -> list[str]:
    if "differences" not in stats:
        return []
    if not stats["differences"]:
        return ["Fewer than two groups have enough meteors to be compared."]
    if not (names := [QUANTITY_NAMES[test["quantity"]] for test in stats["differences"] if test["differ"]]):
        return ["The groups agree within their errors."]
    return [
        f"The groups differ by more than their errors in: {', '.join(names)}. "
        "Those errors leave out what a group's meteors share, such as a network's own bias."
    ]


def _left_out_sentence(why: str, count: int) -> str:
    if why == REPEATED:
        return f"{count} more row{'s repeat' if count > 1 else ' repeats'} one of these meteors. Each counts once."
    said, result = _LEFT_OUT[why]
    if count == 1:
        return f"1 meteor {said.format(has='has', is_='is')} and was left out of {result}."
    return f"{count} meteors {said.format(has='have', is_='are')} and were left out of {result}."


def population_sentences(fit: Row) -> list[str]:
    if fit["message"]:
        return [fit["message"]]
    first = f"r        {_INDEX}, "
    if method := _METHODS.get(fit["index_method"]):
        index = f"s        {with_error(fit['mass_index'], fit['mass_index_err'])}"
        return [f"{first.format(**fit)}from {fit['n_in_index']} meteors, {method}", index]
    index = f"s        {with_error(fit['mass_index'], fit['mass_index_err'])}"
    if len(fitted := [one for one in fit["sources"] if not one["message"]]) > 1:
        lines = [first.format(**fit) + f"from {fit['n_in_index']} meteors of {len(fitted)} sources"]
        lines += [f"         {one['source']}: {_INDEX.format(**one)}, {_COMPLETE.format(**one)}" for one in fitted]
        if fit["sources_agree_p"] < SIGNIFICANT_P:
            lines.append("caution  The sources disagree, so the interval covers them all. Quote each source's own r.")
    else:
        lines = [first.format(**fit) + _COMPLETE.format(**fit)]
        index += (
            f"; the paper's straight line gives r = {fit['straight_line_index']:.2f}"
            if fit["straight_line_index"]
            else ""
        )
    if unfitted := [one["source"] for one in fit["sources"] if one["message"]]:
        lines.append(
            f"         Too few meteors of {' and of '.join(unfitted)} have a magnitude, and r leaves them out."
        )
    lines += [
        f"caution  The magnitudes of {one['source']} follow no power law: r is {one['halves_r'][0]:.2f} in their "
        f"brighter half and {one['halves_r'][1]:.2f} in their fainter half. The interval covers both."
        for one in fitted
        if one["halves_r"]
    ]
    lines += [
        f"caution  {one['source']} has more bright meteors than a power law gives, and r allows for them as strays. If "
        f"the strays are only at the bright end, r is {one['face_value_r']:.2f}."
        for one in fitted
        if one["face_value_r"]
    ]
    return [*lines, index, UNCORRECTED]
