"""Names that a release offered and nothing here uses. Each is put back where it was when that module is imported, and
`adapters` is loaded only when one is asked for."""

from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

# By module. Each is in `adapters`, under the last part of its name.
NAMES = {
    "aug_pipeline.aq.amendments": ["SAME_FACTOR"],
    "aug_pipeline.aq.review": ["crosses_threshold"],
    "aug_pipeline.reconciliation.accounts": ["gas_at_edges"],
    "aug_pipeline.reconciliation.calendar": ["running", "Calendar.factor_in_year_to"],
    "aug_pipeline.reconciliation.daily_factor": ["allocated_by_day", "reconciled_calendar"],
    "aug_pipeline.reconciliation.fills": ["covered_levels"],
    "aug_pipeline.reconciliation.ldz": ["Tables", "account_for"],
    "aug_pipeline.reconciliation.ranges": ["Doubts", "fill_variances", "with_ranges"],
    "aug_pipeline.reconciliation.register": ["DAY_BITS", "EARLIEST", "stamps", "ends", "Register.aq_on"],
    "aug_pipeline.reconciliation.units": ["SITE_FACTORS"],
}


class _Method(str):
    """Stands in a class for the adapter of this name."""

    def __get__(self, instance: object, owner: type) -> Any:
        return resolve_name(f"{__name__}.adapters:{self}").__get__(instance, owner)


class Importer(SourceFileLoader):
    """For `sys.meta_path`: imports the modules in NAMES as usual, and then adds their released names."""

    @classmethod
    def find_spec(cls, name: str, path: Any = None, target: ModuleType | None = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name in NAMES else None
        if spec and spec.origin:
            spec.loader = cls(name, spec.origin)
        return spec

    def exec_module(self, module: ModuleType) -> None:
        def released(name: str) -> Any:
            if name not in NAMES[self.name]:
                raise AttributeError(f"module {self.name!r} has no attribute {name!r}")
            return resolve_name(f"{__name__}.adapters:{name}")

        super().exec_module(module)
        vars(module)["__getattr__"] = released
        for owner, method in (name.split(".") for name in NAMES[self.name] if "." in name):
            setattr(getattr(module, owner), method, _Method(method))
