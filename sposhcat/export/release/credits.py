"""Whom the data of each source are from, and on what terms."""

from collections.abc import Mapping, Sequence

from sposhcat.errors import SposhcatError, warn

KNOWN = {
    "gmn": "Global Meteor Network (Vida et al. 2021), under CC BY 4.0.",
    "cmn": "Croatian Meteor Network (Segon et al. 2012; Korlevic et al. 2013), under CC BY-NC-SA 3.0.",
}
NOT_STATED = "No credit or terms were stated."
METHOD = (
    "The method follows Margonis, Christou & Oberst (2018), arXiv:1807.10087. Shower codes are those of the IAU Meteor "
    "Data Center (Jenniskens et al. 2020; Jopek & Kanuchova 2017)."
)


def credits_of(sources: Sequence[str], given: Mapping[str, str]) -> dict[str, str]:
    """Return a text for each source: the user's, or else the network's own. Warn of any that has neither."""
    if unknown := {name.lower() for name in given} - {source.lower() for source in sources}:
        raise SposhcatError(f"--credit {min(unknown)}: the release holds no such source; it has {', '.join(sources)}")
    texts = KNOWN | {name.lower(): text for name, text in given.items()}
    for source in (source for source in sources if source.lower() not in texts):
        warn(f"the release states no credit or terms for {source}; give them with --credit '{source}=TEXT'")
    return {source: texts.get(source.lower(), NOT_STATED) for source in sources}
