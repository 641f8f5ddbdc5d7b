"""Download the elements of comets and near-Earth asteroids, through astroquery."""

import tempfile
from pathlib import Path

from astroquery.query import BaseQuery

from sposhcat.catalogue.store import Store
from sposhcat.errors import SposhcatError
from sposhcat.ingest.bodies import import_bodies
from sposhcat.ingest.report import IngestReport
from sposhcat.ingest.servers import failure_of, url_of
from sposhcat.progress import Progress

FILES = ("https://ssd.jpl.nasa.gov", "dat/ELEMENTS.COMET"), ("https://www.minorplanetcenter.net", "iau/MPCORB/NEA.txt")
"""JPL's comets, since the Minor Planet Center lists only the current ones, and so lacks the Perseids' parent."""
TIMEOUT_S = 120


class _Files(BaseQuery):
    """Astroquery's own JPL module asks for one body at a time."""

    def content(self, url: str) -> bytes:
        try:
            reply = self._request("GET", url, timeout=TIMEOUT_S, cache=False)
            reply.raise_for_status()
        except OSError as error:
            raise SposhcatError(f"{url}: {failure_of(error)}; try later, or `bodies import` a copy") from None
        return bytes(reply.content)


def fetch_bodies(store: Store, server: str | None, progress: Progress) -> IngestReport:
    """Download and import both files of elements. One site's failure does not stop the other's file."""
    urls = {}
    refused = []
    with tempfile.TemporaryDirectory() as folder:
        for site, name in FILES:
            url = f"{url_of(server or site)}/{name}"
            path = Path(folder) / Path(name).name
            try:
                path.write_bytes(_Files().content(url))
                urls[str(path)] = url
            except SposhcatError as error:
                refused.append(str(error))
        report = import_bodies(store, list(urls), progress)
    for path_text, url in urls.items():
        report.refused = [line.replace(path_text, url) for line in report.refused]
    report.refused += refused
    return report
