"""A list of streams that can draw itself. The science beneath it knows nothing of figures."""

from typing import TYPE_CHECKING

from sposhcat.showers.streams.stored import StreamList

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Streams(StreamList):
    def figure(self) -> "Figure":
        """Draws the search on a Sun-centred map."""
        from sposhcat.figures.streams import draw_search
        from sposhcat.figures.style import drawn

        return drawn(draw_search, self._sample, self._described)
