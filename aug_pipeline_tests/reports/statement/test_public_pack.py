"""The public pack: what it says, and what it must never hold."""

import base64
import re
import shutil
import zipfile
from dataclasses import fields, replace
from datetime import date
from types import SimpleNamespace
from unittest.mock import patch

import polars as pl
import pytest

from aug_pipeline.assets.statement import files as steps
from aug_pipeline.problems import Finding
from aug_pipeline.reports.statement.contents import Signature
from aug_pipeline.reports.statement.public import write_public_pack
from aug_pipeline.reports.statement.public.aggregates import Aggregates
from aug_pipeline_tests.feeds.examples import EXAMPLES
from aug_pipeline_tests.markets import append, build, edit, read, small_market

SECRET = "zqx"  # in every planted name and reason
AN_ID = re.compile(r"(?<![\d.])\d{10}(?!\d)")
SIGNATURE = Signature("final-$1$", "<b>A & B</b>", date(2015, 1, 2), f"{SECRET} note", even_if_unfit=True)
BORROWED = ("SHIPPER_AQ", "DAILY_SAP", "SHIPPER_THROUGHPUT", "UIG_WEIGHTS")


def texts_in(folder):
    """The text of every file, of each part of a workbook, and of each image inside a page."""
    found = {}
    for path in filter(lambda path: path.is_file(), folder.rglob("*")):
        if path.suffix == ".xlsx":
            with zipfile.ZipFile(path) as book:
                found[path.name] = " ".join(book.read(name).decode() for name in book.namelist())
        elif path.suffix == ".png":  # its pixels are those of the SVG, and its text comes before them
            found[path.name] = path.read_bytes().partition(b"IDAT")[0].decode("latin-1")
        else:
            text = path.read_text(encoding="utf-8")
            found[path.name] = re.sub(
                r'svg\+xml;base64,([\w+/=]{99,})"', lambda image: base64.b64decode(image[1]).decode(), text
            )
    return found


def plant(folder):
    """Add a secret column to every feed, secret shippers, reasons and file names, and return every id in the feeds."""
    for feed in BORROWED:
        shutil.copy(EXAMPLES / f"{feed}.csv", folder)
    ids = set()
    for path in folder.rglob("*.csv"):
        if "truth" not in path.parts:
            edit(
                path, lambda rows: rows.with_columns(pl.col("^SHIPPER$") + SECRET, **{f"{SECRET}_ref": pl.lit(SECRET)})
            )
            for column in pl.read_csv(path, infer_schema=False).select("^.*_ID$"):
                ids |= set(column.drop_nulls())
    meter, other = read(folder / "METER_CAPACITY.csv")["MPR_ID"].unique().sort()[:2]
    signed = f"{SECRET} reason,{SECRET} expert,14/10/2014"
    (folder / "JUDGEMENTS.csv").write_text("ACTION,MPR_ID,VALUE,FORMULA_YEAR,SUBJECT,REASON,DECIDED_BY,DECIDED_ON\n")
    decisions = f"IGNORE_READS,{other},,,", f"SET_AQ,{meter},90000,,", f"ACCEPT_CONSUMPTION,{meter},,2012,"
    decisions += "ACCEPT_FINDING,,,,column_ignored", "NOTE,,,,unregistered.extrapolation"
    append(folder / "JUDGEMENTS.csv", *(f"{decision},{signed}" for decision in decisions))
    (folder / f"{SECRET} letter.csv").write_text("A,B\n1,2\n")
    parameters = folder / "parameters.toml"
    parameters.write_text(f'caveat = "{SECRET} caveat"\n{parameters.read_text()}')
    return ids


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    root = tmp_path_factory.mktemp("planted")
    ids = plant(small_market(root / "input"))
    with patch.object(steps, "write_files", side_effect=steps.write_files) as writing:
        files = build(root / "input", root / "home")
    statement = writing.call_args.args[0]
    doubt = Finding(f"{SECRET}_check", f"{min(ids)} of {SECRET} Gas is wrong.", SECRET, SECRET, makes_unfit=True)
    unvouched = Finding("meters_not_vouched_for", f"{SECRET} {max(ids)}")
    statement = replace(statement, findings=[doubt, unvouched, *statement.findings], signature=SIGNATURE)
    write_public_pack(statement, root / "pack")
    return SimpleNamespace(ids=ids, files=files, statement=statement, pack=root / "pack", texts=texts_in(root / "pack"))


def test_no_planted_id_shipper_or_reason_is_in_the_pack(planted):
    assert len(planted.ids) > 900 and all(map(AN_ID.fullmatch, planted.ids))
    for name, text in planted.texts.items():
        assert SECRET not in (name + text).lower() and not planted.ids & set(AN_ID.findall(text)), name


def test_the_same_search_finds_them_in_the_full_statement(planted):
    full = texts_in(planted.files)
    for name in ("aug_statement.xlsx", "report.html"):
        assert (
            f"{SECRET} caveat" in full[name]
            and f"{SECRET} reason" in full[name]
            and planted.ids & set(AN_ID.findall(full[name]))
        )
    assert f"Alder Gas{SECRET}" in full["aug_statement.xlsx"]


def test_it_reads_no_frame_that_has_a_meter_point_or_a_shipper(planted):
    statement = planted.statement
    frames = {each.name: getattr(statement, each.name) for each in fields(statement)}
    private = [name for name, rows in frames.items() if {"mpr_id", "shipper"} & set(getattr(rows, "columns", ()))]
    assert {"charges", "uig_shares", "sites", "reviews"} <= set(private)
    assert Aggregates.of(replace(statement, **dict.fromkeys(private))).answer.gwh == statement.answer.gwh


def test_every_page_and_chart_gives_the_verdict_the_status_and_the_edition(planted):
    charts = [name for name in planted.texts if name.endswith(".svg")]
    assert len(charts) == 4 and all(name.replace(".svg", ".png") in planted.texts for name in charts)
    for name in ("report.html", "committee.xlsx", *charts):
        for words in ("Not fit to publish", "SYNTHETIC", "Edition final-$1$, saved by &lt;b&gt;A &amp; B", "although"):
            assert words in planted.texts[name], name
    for words in ("does not cover missing meters", "has added a caveat", "follow 5 judgements"):
        assert words in planted.texts["report.html"]
    assert read(planted.pack / "aug_table.csv").equals(read(planted.files / "aug_table.csv"))


def test_a_fit_statement_is_fit_in_the_pack_too(planted):
    assert Aggregates.of(replace(planted.statement, findings=[Finding("not_input", SECRET)])).verdict.is_fit
