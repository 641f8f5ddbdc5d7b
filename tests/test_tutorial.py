import csv
import json
import re
import runpy
import shlex
from pathlib import Path

import pytest
from support import COMETS, ROOT, gmn_text


def test_the_tutorial_gives_what_it_shows_and_the_guide_to_a_paper_follows_it(cli):
    page = (ROOT / "docs/tutorial.md").read_text()
    rerun = runpy.run_path(str(ROOT / "docs/tutorial.py"))["followed"](page)
    for pattern, tolerance in ((r"(\d+) events,", 0.1), (r"speed +([\d.]+) ±", 0.005), (r" (0\.\d+) \(0\.", 0.25)):
        now, shown = (float(re.findall(pattern, text)[0]) for text in (rerun, page))
        assert now == pytest.approx(shown, rel=tolerance), "run make docs"
    true = [row["v_geo_kms"] for row in json.loads(Path("frames/truth.json").read_text())["meteors"] if row["shower"]]
    speed, error = map(float, re.findall(r"speed +([\d.]+) ± ([\d.]+)", rerun)[0])
    assert speed == pytest.approx(sum(true) / len(true), abs=3 * error)
    assert len(list(csv.DictReader(Path("perseids.csv").read_text().splitlines()))) > 20

    Path("traj_summary.txt").write_text(gmn_text(200), newline="")
    Path("ELEMENTS.COMET").write_text(COMETS)
    commands = re.findall(r"^sposhcat (.*)", (ROOT / "docs/paper.md").read_text(), re.M)
    printed = "".join(cli(*shlex.split(command)).out for command in commands)
    assert printed.count(r"\begin{tabular}") == 6 and "109P/Swift-Tuttle at" in printed
    assert len(list(Path().glob("*.pdf"))) == 8 and Path("perseids-v1/lc.dat").stat().st_size > 0
