"""A flux profile's main results in words."""

from sposhcat.catalogue.rows import Row
from sposhcat.report.text import with_error


def heading(code: str, rows: list[Row], is_fitted: bool) -> list[str]:
    first = rows[0]
    count = sum(row["n"] for row in rows)
    hours = sum(row["watched_h"] for row in rows)
    peak = "not found: the flux is not seen both to rise and to fall"
    if first["peak_sol_lon_deg"] is not None:
        peak = f"at solar longitude {with_error(first['peak_sol_lon_deg'], first['peak_sol_lon_err_deg'])}"
    return [
        f"{code}: {count} meteors in {hours:.2f} h",
        f"The fluxes leave out the {100 * first['sporadic_fraction']:.1f}% of them that are expected to be sporadic.",
        f"r        {with_error(first['population_index'], first['population_index_err'])}"
        + ", as stated" * (not is_fitted),
        f"limit    magnitude {first['mag']:g}, which is a mass of {first['limiting_mass_g']:.2g} g",
        f"maximum  {peak}",
    ]
