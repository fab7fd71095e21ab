"""The simulated country, and the source that 'downloads' from it."""

from pydantic import Field

from arbowatch import CaseSource, Country, Download, Options, Request
from arbowatch.messages import translatable
from arbowatch_simulated.world import DEMO_WEEK, SEASON_START_WEEK, simulate


class SimulationOptions(Options):
    """``[sources.simulation]``."""

    size: int = Field(default=30, ge=1, le=20_000)
    seed: int = Field(default=0, ge=0)


class Simulation(CaseSource):
    """Gives the counts as they had been reported by the week asked for, and all covariates."""

    name = "simulation"
    credit = translatable("Arbowatch (simulated data)")
    remote = False

    def fetch(self, request: Request) -> Download:
        options = SimulationOptions(**request.options)
        world = simulate(options.size, options.seed, until=request.until or DEMO_WEEK)
        return Download(
            cases=world.cases,
            vintages=world.vintages,
            areas=world.areas,
            climate=world.climate,
            enso=world.enso,
        )

    def check(self, request: Request) -> None:
        SimulationOptions(**request.options)


SIMULATED = Country(
    name="simulated",
    title=translatable("Simulated country"),
    season_start_week=SEASON_START_WEEK,
    peak_months=(2, 3, 4),
    epidemic_year_incidence=300,
    sources=(Simulation(),),
    simulated=True,
)
