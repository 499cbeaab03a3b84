"""All that `parameters.toml` can set."""

from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

from aug_pipeline.parameters.aq import AqReview
from aug_pipeline.parameters.declaring import CHOICE, UNPUBLISHED, Section, Year, setting, with_values
from aug_pipeline.parameters.demand import Demand
from aug_pipeline.parameters.losses import Losses
from aug_pipeline.parameters.reading import Reading
from aug_pipeline.parameters.reconciled import Reconciled
from aug_pipeline.parameters.statement import (
    Bands,
    Checks,
    Churn,
    Consumption,
    Conversion,
    Csep,
    Delivery,
    MeterErrors,
    Metering,
    Modifications,
    Quarantine,
    Refinements,
    ScaleUp,
    Shipperless,
    Sites,
    Uig,
    Unregistered,
    not_published,
)
from aug_pipeline.terms import LDZS

FIRST_TRAINING_YEAR = 2009
TRAINING_YEARS = 4
YEARS_FROM_TRAINING_TO_FORECAST = 3
# Left out, these may be worked out from the data. So setting one, even to its default, can change a result.
DERIVED_UNLESS_GIVEN = ("csep.gained_meter_share", "csep.sncwv_year")


class Parameters(Section):
    forecast_year: Year = setting(2015, "year", "6.9", "The formula year that the statement is for", CHOICE)
    training_years: tuple[Year, ...] = setting(
        (), "years", "6.9", "Default: the four that end three years before the forecast, from 2009 on", CHOICE
    )
    ldzs: tuple[str, ...] = setting(LDZS, "", "6.9", "The LDZs of the run", CHOICE, min_length=1)
    sap_pence_per_kwh: float | None = setting(None, "p/kWh", "7", "System Average Price", UNPUBLISHED, gt=0)
    synthetic: bool = setting(False, "", "", "Marks every output as made from simulated data", CHOICE)
    basis: Literal["published", "reconciled"] = setting(
        "published", "", "6.9", "The total UG from which the balancing factor is made: published or reconciled"
    )
    bands: Bands = Bands()
    metering: Metering = Metering()
    consumption: Consumption = Consumption()
    scale_up: ScaleUp = ScaleUp()
    csep: Csep = Csep()
    refinements: Refinements = Refinements()
    sites: Sites = Sites()
    modifications: Modifications = Modifications()
    unregistered: Unregistered = Unregistered()
    churn: Churn = Churn()
    shipperless: Shipperless = Shipperless()
    meter_errors: MeterErrors = MeterErrors()
    conversion: Conversion = Conversion()
    quarantine: Quarantine = Quarantine()
    checks: Checks = Checks()
    aq: AqReview = AqReview()
    demand: Demand = Demand()
    losses: Losses = Losses()
    reconciled: Reconciled = Reconciled()
    reading: Reading = Reading()
    uig: Uig = Uig()
    caveat: str = setting("", "", "", "Words to print beside the verdict on how close the answer is", CHOICE)
    delivery: Delivery = Delivery()

    @field_validator("ldzs")
    @classmethod
    def _known_ldzs(cls, ldzs: tuple[str, ...]) -> tuple[str, ...]:
        codes = {ldz.strip().upper() for ldz in ldzs}
        if unknown := sorted(codes - set(LDZS)):
            raise ValueError(f"{', '.join(unknown)} is not an LDZ; choose from {', '.join(LDZS)}")
        return tuple(sorted(codes))

    @model_validator(mode="after")
    def _settle_training_years(self) -> Self:
        years = sorted(set(self.training_years))
        if "training_years" not in self.model_fields_set:
            end = self.forecast_year - YEARS_FROM_TRAINING_TO_FORECAST + 1
            years = list(range(max(end - TRAINING_YEARS, FIRST_TRAINING_YEAR), end))
        if not years or years[-1] >= self.forecast_year:
            raise ValueError(f"training_years must list at least one year, all before {self.forecast_year}")
        self.__dict__["training_years"] = tuple(years)
        return self

    @model_validator(mode="after")
    def _basis_is_made(self) -> Self:
        if self.basis == "reconciled" and not self.reconciled.enabled:
            raise ValueError('basis = "reconciled" needs the estimate that reconciled.enabled = false leaves out')
        return self

    @property
    def warning(self) -> str | None:
        """What a statement must say if it is not made by the published method."""
        used = [f"refinements.{name}" for name, on in vars(self).get("refinements", ()) if on]
        used += ['basis = "reconciled"'] if vars(self).get("basis") == "reconciled" else []
        return not_published(used)

    @property
    def years(self) -> tuple[int, ...]:
        """The training years, then the forecast year."""
        return (*self.training_years, self.forecast_year)

    def changed(self, changes: dict[str, Any]) -> "Parameters":
        """A copy with new values under dotted keys, such as `csep.recalculation_rate`."""
        return Parameters.model_validate(with_values(self.model_dump(exclude_unset=True), changes))


OF_THE_STATEMENT = tuple(name for name in Parameters.model_fields if name not in ("aq", "demand", "losses"))
