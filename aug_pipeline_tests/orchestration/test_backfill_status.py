"""A backfill that only passed over a method with no feeds has not failed."""

import dagster as dg
import pytest
from dagster._core.execution.backfill import BulkActionStatus, PartitionBackfill

from aug_pipeline.orchestration.judge_sensor import _excuse_passing_over
from aug_pipeline.orchestration.materialising import PASSED_OVER

SUCCESS, FAILURE = dg.DagsterRunStatus.SUCCESS, dg.DagsterRunStatus.FAILURE


@pytest.mark.parametrize(
    ("other_run", "passed_over", "status"),
    [(SUCCESS, True, "COMPLETED_SUCCESS"), (FAILURE, True, "COMPLETED_FAILED"), (SUCCESS, False, "COMPLETED_FAILED")],
)
def test_a_failed_backfill_is_excused_only_if_all_of_its_runs_succeeded(other_run, passed_over, status):
    with dg.instance_for_test() as instance:
        failed = BulkActionStatus.COMPLETED_FAILED
        instance.add_backfill(PartitionBackfill("all", failed, False, {}, 0.0, serialized_asset_backfill_data="{}"))
        for outcome, tags in ((SUCCESS, {PASSED_OVER: "aq"} if passed_over else {}), (other_run, {})):
            instance.add_run(dg.DagsterRun("job", status=outcome, tags={"dagster/backfill": "all", **tags}))
        _excuse_passing_over(instance)
        assert instance.get_backfill("all").status.value == status
