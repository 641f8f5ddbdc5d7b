"""From the catalogue to a paper: selections, statistics, plots and exports. Every front calls these."""
