from datetime import date

import pytest

from aug_pipeline.problems import InputError
from aug_pipeline_tests.feeds.examples import rows_of


def month_of(text, folder):
    (folder / "aq.csv").write_text(f"SHIPPER,MONTH,SECTOR,AQ\nAlder,{text},Larger NDM,5\n")
    return rows_of("SHIPPER_AQ", folder / "aq.csv")["month"].item()


@pytest.mark.parametrize("text", ["2015-04", "201504", "Apr-15", "April 2015", "01/04/2015", "2015-04-01", "42095"])
def test_a_month_is_read_however_it_is_written(text, tmp_path):
    assert month_of(text, tmp_path) == date(2015, 4, 1)


@pytest.mark.parametrize("text", ["04/02/2015", "2015-13", "2015"])
def test_what_is_not_plainly_a_month_is_refused(text, tmp_path):
    with pytest.raises(InputError, match="row 2, column MONTH"):
        month_of(text, tmp_path)
