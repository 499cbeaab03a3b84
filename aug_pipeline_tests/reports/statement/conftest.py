import shutil
from types import SimpleNamespace

import pytest

from aug_pipeline.assets.statement import files as steps
from aug_pipeline_tests.feeds.examples import EXAMPLES
from aug_pipeline_tests.markets import append, build, small_market
from aug_pipeline_tests.reports.statement.books import LIKE_FORMULAS


@pytest.fixture(scope="session")
def charged(tmp_path_factory):
    """A small market with shipper charges: its folders, its files and the Statement that they were written from."""
    root = tmp_path_factory.mktemp("charged")
    place = SimpleNamespace(root=root, input=small_market(root / "input"))
    for feed in ("SHIPPER_AQ.csv", "DAILY_SAP.csv"):
        shutil.copy(EXAMPLES / feed, place.input)
    append(place.input / "SHIPPER_AQ.csv", *(f"{name},2015-04,NDM_LSP,500000" for name in LIKE_FORMULAS))
    write_files = steps.write_files

    def keep(statement, folder):
        place.statement = statement
        write_files(statement, folder)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(steps, "write_files", keep)
        place.files = build(place.input, root / "home")
    place.workbook = place.files / "aug_statement.xlsx"
    return place
