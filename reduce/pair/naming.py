"""Event ids: made from the observations, and kept when those change."""

from hashlib import md5

from sposhcat.catalogue.rows import Row


def event_id(members: list[Row], earlier: dict[str, set[str]]) -> str:
    """`earlier` has, for each id that was given, those of its observations that still exist.

    An id goes to the event that holds most of them, or half with the first, so no two events can both claim it.
    """
    own = {member["observation_id"] for member in members}
    claims = [
        (-len(own & held), name)
        for name, held in earlier.items()
        if 2 * len(own & held) + (min(held) in own) > len(held)
    ]
    if claims:
        return min(claims)[1]
    first = min(members, key=lambda member: (member["start_utc"], member["observation_id"]))
    names = (f"{first['start_utc']:%Y%m%d-%H%M%S}-{digest(first['observation_id'], salt)[:4]}" for salt in range(99))
    return next(name for name in names if name not in earlier)


def digest(*values: object) -> str:
    return md5(repr(values).encode(), usedforsecurity=False).hexdigest()
