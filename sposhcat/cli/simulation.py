from sposhcat.cli.terminal import group
app = group()
