"""The columns of a release's tables for the CDS and for the IAU Meteor Data Center."""

from sposhcat.export.release.cds import CdsColumn


def _measured(name: str, suffix: str, label: str, spelling: str) -> list[CdsColumn]:
    """Return a value's column and its error's, which the CDS labels with e_."""
    return [CdsColumn(name + suffix, label, spelling), CdsColumn(f"{name}_err{suffix}", f"e_{label}", spelling)]


_EVENT = CdsColumn("event_id", "ID")
METEORS = [
    *(_EVENT, CdsColumn("source", "Source"), CdsColumn("time_utc", "Obs"), CdsColumn("sol_lon_deg", "SolLon", ".5f")),
    *(CdsColumn("shower", "Shower"), CdsColumn("quality", "Qual"), CdsColumn("n_stations", "Nst", "d")),
    CdsColumn("convergence_deg", "Qc", ".1f"),
    *_measured("ra_geo", "_deg", "RAgeo", ".4f"),
    *_measured("dec_geo", "_deg", "DEgeo", ".4f"),
    *_measured("v_geo", "_kms", "Vgeo", ".3f"),
    *_measured("v_init", "_kms", "Vinit", ".3f"),
    CdsColumn("v_helio_kms", "Vhel", ".3f"),
    *_measured("q", "_au", "q", ".5f"),
    *_measured("e", "", "e", ".5f"),
    *_measured("inv_a", "_per_au", "1/a", ".5f"),
    *_measured("i", "_deg", "i", ".4f"),
    *_measured("peri", "_deg", "omega", ".4f"),
    *_measured("node", "_deg", "Omega", ".5f"),
    *(CdsColumn("begin_lat_deg", "LatB", ".4f"), CdsColumn("begin_lon_deg", "LonB", ".4f")),
    *_measured("begin_height", "_km", "HB", ".2f"),
    CdsColumn("begin_seen", "f_HB", "d"),
    *(CdsColumn("end_lat_deg", "LatE", ".4f"), CdsColumn("end_lon_deg", "LonE", ".4f")),
    *_measured("end_height", "_km", "HE", ".2f"),
    CdsColumn("end_seen", "f_HE", "d"),
    *(CdsColumn("peak_height_km", "HP", ".2f"), CdsColumn("duration_s", "Dur", ".3f")),
    *_measured("abs_mag", "", "VMag", ".2f"),
    *_measured("mass", "_kg", "Mass", ".2e"),
    *_measured("f_parameter", "", "F", ".3f"),
    CdsColumn("n_flares", "Nfl", "d"),
    *_measured("kb", "", "KB", ".2f"),
    *_measured("pe", "", "PE", ".2f"),
    *(CdsColumn("duplicate_of", "Dup"), CdsColumn("flag_codes", "Flags")),
]
LIGHT_CURVES = [
    *(_EVENT, CdsColumn("station", "Station"), CdsColumn("time_s", "Time", ".3f"), CdsColumn("height_km", "H", ".2f")),
    *_measured("intensity", "", "Int", ".3e"),
    *_measured("abs_mag", "", "VMag", ".3f"),
]
ADDED_COMMENTS = {
    "duplicate_of": "The row of this release that is the same meteor, if there is one",
    "flag_codes": "Codes of what limits the result",
    "begin_seen": "1 if it was seen to begin, and 0 if it only came into view",
    "end_seen": "1 if it was seen to end, and 0 if it was only lost from view",
}
MDC_QUERY = """
    SELECT event_id AS "IC", year(time_utc) AS "Yr", month(time_utc) AS "Mn",
        day(time_utc) + epoch(time_utc::TIME) / 86400 AS "Day", sol_lon_deg AS "LS",
        ra_geo_deg AS "RA", ra_geo_err_deg AS "delta_RA", dec_geo_deg AS "DEC", dec_geo_err_deg AS "delta_DEC",
        v_init_kms AS "Vi", v_init_err_kms AS "delta_Vi", v_geo_kms AS "Vg", v_geo_err_kms AS "delta_Vg",
        v_helio_kms AS "Vh", q_au AS "q", q_err_au AS "delta_q", e AS "e", e_err AS "delta_e", inv_a_per_au AS "1/a",
        i_deg AS "i", i_err_deg AS "delta_i", peri_deg AS "arg", peri_err_deg AS "delta_arg",
        node_deg AS "nod", node_err_deg AS "delta_nod", shower AS "sh"
    FROM released
    WHERE duplicate_of IS NULL AND (v_helio_kms + q_au + e + i_deg + peri_deg + node_deg) IS NOT NULL
    ORDER BY time_utc, event_id
"""
"""Each meteor once, if it has all that the Meteor Data Center requires."""
