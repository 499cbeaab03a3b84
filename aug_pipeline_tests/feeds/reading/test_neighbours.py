from datetime import date
from types import SimpleNamespace

import pytest

from aug_pipeline.feeds.reading.checks.neighbours import Size, refuse_cut_snapshots
from aug_pipeline.problems import InputError
from aug_pipeline_tests.markets import append, assert_same_results, aug, new_snapshot


def sizes(rows, totals=(False,) * 3):
    files = (SimpleNamespace(name=f"SITES_2014-0{month}.csv", month=date(2014, month, 1)) for month in (1, 3, 5))
    return list(map(Size, files, rows, totals))


@pytest.mark.parametrize("rows", [(100, 100, 50), (99, 99, 1), (500, 300, 200), (60, 100, 400)])
def test_a_snapshot_may_shrink_by_half_and_a_small_one_by_more(rows):
    assert refuse_cut_snapshots(sizes(rows), ()) is None


@pytest.mark.parametrize(("rows", "month"), [((100, 100, 49), "05"), ((506, 59, 506), "03"), ((59, 506, 506), "01")])
def test_one_with_under_half_its_neighbours_rows_is_refused_unless_named(rows, month):
    with pytest.raises(InputError, match=f"^SITES_2014-{month}.csv.*cut short") as refusal:
        refuse_cut_snapshots(sizes(rows), ())
    assert len(refusal.value.problems) == 1
    refuse_cut_snapshots(sizes(rows), [f"2014-{month}"])


def test_one_that_has_lost_its_total_is_refused():
    with pytest.raises(InputError, match=r"2014-05.*no Total row"):
        refuse_cut_snapshots(sizes((9, 9, 8), (True, True, False)), ())


def test_the_last_statement_stands(work, finished):
    path = new_snapshot(work.input)
    header, first, *_ = path.read_text().splitlines()
    append(path, *(f"{900 + n},{first.partition(',')[2]}" for n in range(1000)))
    path.with_name("SITES_2015-01.csv").write_text(f"{header}\n{first}\n")
    run = aug("run", *work.flags)
    assert (run.exit_code, "SITES_2015-01.csv" in run.output) == (2, True)
    assert_same_results(work.out, finished.out)
