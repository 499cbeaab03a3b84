"""Electricity settlement constants. Clauses are those of Engage's Abnormal Settlement Adjustments Quantification."""

from typing import Annotated, Literal, TypeAlias

from pydantic import Field, field_validator

from aug_pipeline.parameters.declaring import CHOICE, Section, Year, setting
from aug_pipeline.terms import GSP_GROUPS

Month = Annotated[str, Field(pattern=r"^\d{4}-(0[1-9]|1[0-2])$")]
Group: TypeAlias = Literal[GSP_GROUPS]  # type: ignore[valid-type]


class OwnSettings(Section):
    stable_years: tuple[Year, ...] | None = None
    excluded_months: tuple[Month, ...] | None = None
    include_df: bool | None = None
    reference_years: Annotated[tuple[Year, ...], Field(min_length=1)] | None = None
    normalised_years: tuple[Year, ...] | None = None
    accounting_offset_days: Annotated[int, Field(ge=-366, le=731)] | None = None

    def __repr__(self) -> str:
        return str(self.model_dump(exclude_none=True))


class Losses(Section):
    stable_years: tuple[Year, ...] = setting(
        (), "years", "5.1", "For natural variation: best two or more. Required", CHOICE
    )
    excluded_months: tuple[Month, ...] = setting((), "YYYY-MM", "5.1", "Left out of the stable period", CHOICE)
    include_df: bool = setting(True, "", "5.1", "Count Dispute Final runs", CHOICE)
    reference_years: tuple[Year, ...] = setting((2006, 2007), "years", "5.2.3", "Pooled for the APL", min_length=1)
    normalised_years: tuple[Year, ...] = setting((2008, 2009), "years", "5.2.3", "SFI is zero in any other")
    settled_on_actuals: tuple[float, float, float] = setting(
        (0.31, 0.68, 0.89), "share", "6.2", "NHH energy on actual reads by R1, R2 and R3"
    )
    accounting_offset_days: int | None = setting(
        None,
        "days",
        "6.3",
        "From a run to its accounting. Set it to report by accounting year",
        CHOICE,
        ge=-366,
        le=731,
    )
    gsp_groups: tuple[Group, ...] = setting((), "", "", "Default: all that the feed has", CHOICE)
    groups: dict[Group, OwnSettings] = setting({}, "", "", "A group's own years, months, DF and offset", CHOICE)
    years: tuple[Year, ...] = setting((), "years", "", "Filled in from the feed: leave it unset", CHOICE)

    def of_group(self, group: str) -> "Losses":
        own = self.groups[group].model_dump(exclude_none=True) if group in self.groups else {}
        return Losses.model_validate(self.model_dump(exclude={"groups"}) | own)

    @field_validator("stable_years", "reference_years", "normalised_years", "gsp_groups", "years")
    @classmethod
    def _in_order(cls, keys: tuple) -> tuple:
        return tuple(sorted(set(keys)))

    @field_validator("settled_on_actuals")
    @classmethod
    def _cumulative(cls, shares: tuple[float, ...]) -> tuple[float, ...]:
        if [0, *shares, 1] != sorted([0, *shares, 1]):
            raise ValueError("give cumulative shares between 0 and 1, none below the one before")
        return shares
