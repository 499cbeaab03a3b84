"""Model smoothing (appendix 1)."""

from collections.abc import Sequence
from statistics import fmean

from aug_pipeline.demand.model import Model
from aug_pipeline.demand.single_year import YearModels
from aug_pipeline.parameters.demand import Demand
from aug_pipeline.terms import DAY_TYPES


def select_versions(years: Sequence[YearModels], rules: Demand) -> list[Model]:
    """Each year's model: with its summer reduction if the years' mean multiplier is below the limit, else without."""
    mean = fmean(year.best.summer_multiplier for year in years)
    return [year.best if round(mean, 12) < rules.summer_multiplier_limit else year.plain for year in years]


def smooth(years: Sequence[YearModels], highest_cwv: float, rules: Demand) -> Model:
    """Average the years' models, given oldest first, into one. They weigh equally, and the newest sets the scale."""
    models = select_versions(years, rules)
    constant, cut_offs = models[-1].constant, [model.cut_off for model in models]
    measured = {name: [model.factors[name] for model in models if name in model.factors] for name in DAY_TYPES}
    return Model(
        constant,
        slope=constant * fmean(model.slope / model.constant for model in models),
        cut_off=None if set(cut_offs) == {None} else fmean(highest_cwv if cut is None else cut for cut in cut_offs),
        summer_multiplier=fmean(model.summer_multiplier for model in models),
        error_spread=fmean(model.error_spread for model in models),
        autocorrelation=fmean(model.autocorrelation for model in models),
        factors={name: fmean(factors) for name, factors in measured.items() if factors},
    )
