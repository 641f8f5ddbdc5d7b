"""The settings of a catalogue. Each stage's fingerprint holds the ones that it reads."""

from dataclasses import dataclass

from sposhcat.catalogue.rows import Connection
from sposhcat.errors import SposhcatError, check_range

Settings = dict[str, float]


@dataclass(frozen=True)
class Setting:
    default: float
    least: float
    most: float
    meaning: str
    is_whole: bool = False
    """Whether it numbers some choices, so that a fraction means nothing."""


SETTINGS = {
    "calibrate.min_matched_share": Setting(0.35, 0.1, 1, "Fraction of the expected stars that a fit must find"),
    "detect.hough_votes": Setting(0, 0, 1000, "Votes for the paper's Hough detector; 0 uses the matched filter"),
    "detect.min_p_meteor": Setting(0.5, 0.02, 1, "Probability from which one station calls a trail a meteor"),
    "detect.threshold_snr": Setting(7.5, 5, 1000, "Signal-to-noise ratio that a trail must reach"),
    "pair.max_clock_error_s": Setting(5, 0, 60, "How far two stations' clocks may disagree"),
    "pair.guided_threshold_snr": Setting(5.5, 4, 1000, "Threshold where another station's meteor says where to look"),
    "light.step_s": Setting(0, 0, 1, "Time step of light curves; 0 picks 0.02 s, or longer if the pixels need it"),
    "light.meteor_v_i": Setting(0.65, -1, 3, "V-I colour assumed for meteors"),
    "light.luminous_efficiency": Setting(0.007, 0.0001, 1, "Fraction of the kinetic energy that becomes light"),
    "light.efficiency_law": Setting(
        0, 0, 3, "For mass_kg: 0 that constant, 1 Ceplecha & McCrosky, 2 ReVelle & Ceplecha, 3 Borovicka", is_whole=True
    ),
    "classify.max_distance": Setting(4.0, 0.1, 20, "Farthest member of a shower, in sigmas of radiant and speed"),
    "classify.activity_margin_deg": Setting(1, 0, 60, "Solar longitude allowed beyond a shower's listed activity"),
    "classify.assumed_radiant_err_deg": Setting(0.5, 0, 20, "Radiant error of an imported meteor that states none"),
    "classify.assumed_speed_err_share": Setting(0.05, 0, 1, "Relative speed error of such a meteor"),
    "flux.planted_meteors": Setting(600, 50, 20000, "Meteors that `flux` injects to measure the detection efficiency"),
}


def defaults() -> Settings:
    return {key: float(setting.default) for key, setting in SETTINGS.items()}


def read_settings(db: Connection, table: str = "settings") -> Settings:
    """Return every setting's value in force. `table` may name the settings of an attached catalogue."""
    return defaults() | dict(db.execute(f"SELECT key, value FROM {table}").fetchall())


def check_setting(key: str, value: float | None) -> None:
    if key not in SETTINGS:
        raise SposhcatError(f"{key}: no such setting; `sposhcat config list` shows them")
    check_range(f"{key}:", value, SETTINGS[key].least, SETTINGS[key].most)
    if SETTINGS[key].is_whole and value is not None and value % 1:
        raise SposhcatError(f"{key}: {value:g} is no whole number; `sposhcat config list` shows the choices")


def write_setting(db: Connection, key: str, value: float | None) -> None:
    """Store a setting. A value of None restores its default."""
    check_setting(key, value)
    db.execute("DELETE FROM settings WHERE key = ?", [key])
    if value is not None:
        db.execute("INSERT INTO settings (key, value) VALUES (?, ?)", [key, value])
