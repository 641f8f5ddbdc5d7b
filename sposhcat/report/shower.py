"""A shower's statistics in words, and its mean orbit as a table."""

from typing import Any

from sposhcat.catalogue.rows import Row
from sposhcat.report.text import to_error, with_error
from sposhcat.showers.stats import ERRORS

_METHODS = {
    "planted": "through the chance of detection",
    "coverage": "through the coverage; `sposhcat flux` measures the detector's limit, and sharpens it",
}
UNCORRECTED = (
    "caution  r is not corrected for bright meteors being seen from further away, and so is likely too low: "
    "`stats` and `flux` correct it where a shower's frames are in the catalogue, and no filter is set but on time"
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
        lines.append(f"  true   {east} deg east, {north} deg north, {speed} km/s, without the errors")
    if stats["sporadic_fraction"] is not None:
        lines.append(f"sporadic {100 * stats['sporadic_fraction']:.1f}% of them are expected to be")
    return lines + population_sentences(stats) + [f"left out {n} {why}" for why, n in stats["left_out"].items()]


def population_sentences(fit: Row) -> list[str]:
    if fit["message"]:
        return [fit["message"]]
    first = "r        {population_index:.2f} (68%: {population_index_low:.2f} to {population_index_high:.2f}), "
    if method := _METHODS.get(fit["index_method"]):
        index = f"s        {with_error(fit['mass_index'], fit['mass_index_err'])}"
        return [f"{first.format(**fit)}from {fit['n_in_index']} {method}", index]
    first += "from the {n_complete} brighter than {completeness_limit_mag:.2f} mag"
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
