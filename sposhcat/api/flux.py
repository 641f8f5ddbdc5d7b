"""A flux profile that can draw itself. The science beneath it knows nothing of figures."""

from typing import TYPE_CHECKING

from sposhcat.showers.flux.profile import FluxProfile

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Flux(FluxProfile):
    def figure(self) -> "Figure":
        """Draws the activity profile."""
        from sposhcat.figures.flux import draw_profile
        from sposhcat.figures.style import drawn

        return drawn(draw_profile, self.rows, self.shower)
