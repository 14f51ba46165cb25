"""Measles in London, 1950 to 1963, with the estimates of He, Ionides and King (2010). The data come with pypomp."""

from pathlib import Path
from typing import Any

ESTIMATES = {"R0": 56.8, "sigma": 28.9, "gamma": 30.4, "iota": 2.9, "rho": 0.488, "sigmaSE": 0.0878, "psi": 0.116}
ESTIMATES |= {"cohort": 0.557, "amplitude": 0.554, "mu": 0.02, "alpha": 0.976}
SHARES = {"S_0": 0.0297, "E_0": 5.17e-5, "I_0": 5.14e-5, "R_0": 0.97}
YEAR = 365.25
# The time is in days from 30 December 1949, and the estimates are in years.
RULES = """
series city = linear("covariates.csv", column="pop", time="day")
series born = linear("covariates.csv", column="birthrate", time="day")
species S = 100754, E = 175, I = 174
variable noise = 1
at 0 every 1: noise = gamma(mean=1, sd=sigmaSE * sqrt(365.25))

let day = mod(t - 2, 365.25)
let holiday = day < 7 or 100 < day < 115 or 199 < day < 252 or 300 < day < 308 or day > 356
let beta = R0 * (gamma + mu) / 365.25 * (1 + amplitude * if(holiday, -1, 0.2411 / 0.7589))
let starts_school = abs(day - 251.17) < 0.5

0 -> S @ born * (cohort * starts_school + (1 - cohort) / 365.25)
S -> E @ beta * noise * (I + iota)^alpha / city
E -> I @ sigma / 365.25
removal: I -> 0 @ gamma / 365.25
S -> 0 @ mu / 365.25
E -> 0 @ mu / 365.25
I -> 0 @ mu / 365.25

observe reports = rho * incidence(removal)
observe cases ~ normal(mean=reports, sd=1e-9 + sqrt(reports * (1 - rho + psi^2 * reports)))
"""


def in_pypomp() -> Any:
    import pypomp

    theta = pypomp.PompParameters(ESTIMATES | SHARES)
    return pypomp.models.UKMeasles.pomp(unit="London", theta=theta, clean=True, model="001")


def write(folder: Path) -> dict[str, str]:
    """The files that rxdsl reads."""
    peer = in_pypomp()
    covariates = peer.covars[["pop", "birthrate"]].set_axis((peer.covars.index - peer.t0) * YEAR)
    covariates.to_csv(folder / "covariates.csv", index_label="day")
    peer.ys.set_axis(((peer.ys.index - peer.t0) * YEAR).round()).to_csv(folder / "cases.csv", index_label="time")
    estimates = ", ".join(f"{name} = {value}" for name, value in ESTIMATES.items())
    (folder / "london.rxn").write_text(f"param {estimates}\n{RULES}")
    return {"model": str(folder / "london.rxn"), "cases": str(folder / "cases.csv")}
