"""The quantities that describe an orbit, in the order of its covariance matrix."""

QUANTITIES = (
    *(("ra_geo", "_deg"), ("dec_geo", "_deg"), ("v_geo", "_kms"), ("v_helio", "_kms"), ("inv_a", "_per_au")),
    *(("q", "_au"), ("e", ""), ("i", "_deg"), ("peri", "_deg"), ("node", "_deg"), ("tisserand", "")),
)
"""The column of each quantity is named by its stem and its unit, as in `v_geo_kms` and `v_geo_err_kms`."""
