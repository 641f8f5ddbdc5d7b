"""SQL for how far an event's solution has moved, which `diff`, `reduce` and the view moved_since_accepted share."""

QUANTITIES = (
    ("ra_geo", "_deg"), ("dec_geo", "_deg"), ("v_geo", "_kms"), ("ra_app", "_deg"), ("dec_app", "_deg"),
    ("abs_mag", ""), ("begin_height", "_km"), ("end_height", "_km"),
)  # fmt: skip
"""`reviews.solution` stores these in this order, so it can only be added to."""
SOLUTION = f"[{', '.join(f'{name}{unit}, {name}_err{unit}' for name, unit in QUANTITIES)}]"
"""SQL over `meteors` for one list of those values, each followed by its error."""


def shifts_sigma(earlier: str, later: str) -> str:
    """Return SQL for a list of how far each value of a solution moved: in its earlier error, or else its later one."""

    def shift(name: str, place: int) -> str:
        old, new = f"{earlier}[{place}]", f"{later}[{place}]"
        step = f"angle_diff({new}, {old})" if name.startswith("ra_") else f"{new} - {old}"
        return f"abs({step}) / nullif(coalesce({earlier}[{place + 1}], {later}[{place + 1}]), 0)"

    return f"[{', '.join(shift(name, 2 * number + 1) for number, (name, _) in enumerate(QUANTITIES))}]"


def moved_view_sql() -> str:
    return f"""
CREATE OR REPLACE VIEW moved_since_accepted AS -- Accepted events that are due for review again, as they have since \
moved by more than their errors, or gained or lost their orbit.
SELECT
    event_id,
    list_max({shifts_sigma("accepted.solution", "m.solution")}) AS shift_sigma, -- The largest move of the radiant, \
the speed, the magnitude or a height, in the errors that it had then
    accepted.made_utc AS accepted_utc -- When it was accepted [UTC]
FROM (
    SELECT event_id, v_geo_kms, {SOLUTION} AS solution FROM meteors WHERE source = 'sposhcat' AND verdict = 'accepted'
) m JOIN (
    FROM reviews WHERE field = 'verdict' AND NOT undone QUALIFY review_id = max(review_id) OVER (PARTITION BY target_id)
) accepted ON target_id = event_id
WHERE accepted.solution IS NOT NULL AND (shift_sigma > 1 OR (accepted.solution[5] IS NULL) != (v_geo_kms IS NULL));
"""
