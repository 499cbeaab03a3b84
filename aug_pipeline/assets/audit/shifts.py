"""Gives the monthly results what could explain their shifts, which only a method's last step knows."""

from dataclasses import replace

from aug_pipeline.assets.audit.audit_record import findings_behind
from aug_pipeline.assets.audit.judgements import acceptances_of
from aug_pipeline.assets.feeds.tables import known_meter_errors
from aug_pipeline.assets.ldzs import rows_in_scope
from aug_pipeline.assets.reconciliation.months import monthly_of, reconciled_months
from aug_pipeline.assurance.findings import settled
from aug_pipeline.engine.context import StepContext
from aug_pipeline.problems import Finding
from aug_pipeline.reports.monthly.contents import Monthly
from aug_pipeline.reports.monthly.shifts import METER_ERRORS
from aug_pipeline.terms import KWH_PER_GWH


def explained_months(context: StepContext) -> Monthly:
    rows = rows_in_scope(context, known_meter_errors).select("ldz", "start_date", "end_date", "energy_kwh")
    errors = (
        Finding(
            "known_meter_error",
            f"A row corrects {ldz} by {kwh / KWH_PER_GWH:,.3f} GWh from {first:%d/%m/%Y} to {last:%d/%m/%Y}: check its "
            "direction, size and dates.",
            "",
            METER_ERRORS,
            ldz,
            first,
            last,
            kwh,
        )
        for ldz, first, last, kwh in rows.iter_rows()
    )
    monthly = replace(monthly_of(context.result(reconciled_months)), suspects=(*findings_behind(context), *errors))
    shifts = settled(monthly.findings(), acceptances_of(context))
    return replace(monthly, accepted=frozenset((each.ldz, each.first_day) for each in shifts if each.accepted))
