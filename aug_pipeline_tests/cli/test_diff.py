"""`aug diff` and `aug statements`."""

import json
from pathlib import Path

import polars as pl
import pytest
from pytest import approx

from aug_pipeline.method.comparison import movements
from aug_pipeline.store.digests import sha256
from aug_pipeline_tests.markets import append, aug, read, replace


def table(**gwh_by_ldz):
    rows = {"ldz": list(gwh_by_ldz), "source": "total", "total_gwh": list(gwh_by_ldz.values())}
    return pl.DataFrame(rows).with_columns(dm_gwh=0.0, ndm_lsp_gwh=0.0, ssp_gwh="total_gwh")


@pytest.mark.parametrize(("new", "material"), [(14.1, True), (14.099, False), (6.1, True), (6.101, False)])
def test_4_gwh_either_way_is_material(new, material):
    assert movements(table(GB=10.1), table(GB=new), 4).filter(sector="ssp")["material"].item() is material


def test_an_ldz_that_one_statement_lacks_has_no_change_rather_than_a_zero():
    moved = movements(table(EA=1.0), table(EA=1.0, SC=9.0), 4).filter(sector="total")
    assert moved.select("ldz", "old_gwh", "change_gwh").rows() == [("EA", 1, 0), ("SC", None, None)]


def test_the_manifest_hashes_every_input_and_output(finished):
    manifest = json.loads((finished.out / "manifest.json").read_text())
    assert manifest["inputs"]["METER_READS_EA.csv"] == sha256(finished.input / "METER_READS_EA.csv")
    assert manifest["outputs"] == {p.name: sha256(p) for p in finished.out.iterdir() if p.name != "manifest.json"}


def test_a_statement_against_itself(finished):
    said = aug("diff", finished.out, finished.out).stdout
    assert "Nothing: the inputs" in said and "No figure in the table moved" in said


def test_a_kept_statement_is_compared_with_the_next(work, finished):
    append(work.input / "THEFT.csv", "X1,EA,SSP,DETECTED,01/05/2011,01/06/2011,10000000")
    replace(work.input / "parameters.toml", "sap_pence_per_kwh = 2.0", "sap_pence_per_kwh = 3.0")
    aug("run", *work.flags)
    _, newest, oldest = aug("statements", "--home", work.home).stdout.splitlines()
    old = Path(oldest.split()[-1])
    assert read(old / "aug_table.csv").equals(read(finished.out / "aug_table.csv")) and "2015/16" in newest

    said = aug("diff", old, work.out, "--csv", work.root / "moved.csv").stdout
    assert "Input THEFT.csv changed" in said and "Parameter sap_pence_per_kwh: 2.0 to 3.0" in said
    assert "EA, Total, Aggregate: -5.000" in said  # 10 GWh of theft, in one of two training years
    moved = read(work.root / "moved.csv").filter(sector="total", source="balancing_factor")
    assert dict(moved.select("ldz", "change_gwh").rows()) == approx({"GB": -5, "EA": -5, "SC": 0})


def test_an_edited_table_and_a_folder_with_no_statement_are_refused(work, finished):
    replace(work.out / "aug_table.csv", "GB,total,", "GB,total,1")
    for folder, cause in ((work.out, "is not the file that manifest.json describes"), (work.input, "is missing")):
        result = aug("diff", finished.out, folder)
        assert result.exit_code == 2 and cause in result.stderr
