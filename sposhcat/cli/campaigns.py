"""The commands of `campaign`."""

from typing import Annotated

from sposhcat.cli.terminal import FormatOption, OutputFormat, catalogue, group, option, say, show
from sposhcat.parsing import parse_night

app, campaign = group(), group("Name spans of nights, to filter and group by.")
app.add_typer(campaign, name="campaign")


@campaign.command()
def add(
    name: str,
    since: Annotated[str, option("DATE", "The date on which its first night began.", "--from")],
    until: Annotated[str, option("DATE", "The date on which its last night began.")],
) -> None:
    """Name a span of nights, or give a campaign another span."""
    catalogue().define_campaign(name, parse_night(since), parse_night(until))
    say(f"campaign {name} has the nights from {parse_night(since)} to {parse_night(until)}")


@campaign.command()
def remove(name: str) -> None:
    """Drop a campaign's name. Its nights stay."""
    catalogue().remove_campaign(name)
    say(f"removed the name {name}; its nights stay")


@campaign.command("list")
def list_campaigns(style: FormatOption = OutputFormat.table) -> None:
    """List the campaigns, with their nights, frames and events."""
    show(rows := catalogue().campaigns(), style)
    if not rows:
        say("no campaigns yet; name one with `sposhcat campaign add`")
