"""A shower's statistics in words, and its mean orbit as a table."""

from typing import Any

from sposhcat.catalogue.rows import Row
from sposhcat.report.text import to_error, with_error
from sposhcat.showers.stats import ERRORS, IMPOSSIBLE, LARGE_ERRORS, NO_ORBIT, OUTLYING, TOO_BRIGHT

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
    return lines + [_left_out_sentence(why, count) for why, count in stats["left_out"].items()]


def _left_out_sentence(why: str, count: int) -> str:
    said, result = _LEFT_OUT[why]
    if count == 1:
        return f"1 meteor {said.format(has='has', is_='is')} and was left out of {result}."
    return f"{count} meteors {said.format(has='have', is_='are')} and were left out of {result}."


def population_sentences(fit: Row) -> list[str]:
    if fit["message"]:
        return [fit["message"]]
    first = "r        {population_index:.2f} (68%: {population_index_low:.2f} to {population_index_high:.2f}), "
    if method := _METHODS.get(fit["index_method"]):
        index = f"s        {with_error(fit['mass_index'], fit['mass_index_err'])}"
        return [f"{first.format(**fit)}from {fit['n_in_index']} meteors, {method}", index]
    first += "from the {n_complete} meteors brighter than {completeness_limit_mag:.2f} mag"
    line = (
        f"; the paper's straight line gives r = {fit['straight_line_index']:.2f}" if fit["straight_line_index"] else ""
    )
    caution = ["caution  the magnitudes do not follow a power law, so r is not as sure as it looks"] * (
        fit["power_law_p"] < 0.001
    )
    return [
        first.format(**fit),
        *caution,
        f"s        {with_error(fit['mass_index'], fit['mass_index_err'])}{line}",
        UNCORRECTED,
    ]


def orbit_table(stats: Row) -> list[Row]:
    """Lay out the mean orbit, its errors and the listed orbit, as the paper's table of the Perseids does."""
    rows: list[Row] = [{"": "mean"} | {name: stats.get(name) for name in ERRORS} | {"n": stats.get("n_in_means", 0)}]
    rows.append({"": "its error"} | {name: stats.get(error) for name, error in ERRORS.items()})
    rows.append({"": "median error"} | {name: stats["median_errors"][error] for name, error in ERRORS.items()})
    if listed := stats["iau"]:
        listed = listed | {"ra_geo_deg": listed["ra_deg"], "dec_geo_deg": listed["dec_deg"]}
        listed["a_au"] = listed["q_au"] / (1 - listed["e"]) if listed["q_au"] and listed["e"] not in (None, 1) else None
        label = f"{'IAU' if listed['origin'] == 'iau' else 'defined'} at {listed['peak_sol_lon_deg']:g} deg"
        rows.append({"": label} | {name: listed[name] for name in ERRORS})
    mean, *others = ({key: _to_decimals(key, value) for key, value in row.items()} for row in rows)
    for row in others[:2]:
        row |= {name: to_error(own[name], own[name]) for own in rows if own[""] == row[""] for name in ERRORS}
    return [mean | {name: to_error(rows[0][name], rows[1][name]) for name in ERRORS if rows[1][name]}, *others]


def _to_decimals(name: str, value: Any) -> Any:
    return round(value, 4 if name in ("q_au", "e") else 3) if isinstance(value, float) else value
