"""The commands of the companion methods: `aug aq`, `aug demand` and `aug losses`."""

import json
from datetime import datetime
from pathlib import Path
from typing import Any

import click

from aug_pipeline.cli import options
from aug_pipeline.cli.running import bring_up_to_date
from aug_pipeline.problems import collected_notices

DATE, FILE = click.DateTime(["%Y-%m-%d", "%d/%m/%Y"]), click.Path(exists=True, dir_okay=False, path_type=Path)
READ, POSITIVE = (DATE, click.FloatRange(0, 1e15)), click.FloatRange(0, 1e6, min_open=True)
YEAR = click.IntRange(2000, 2099)


def _run(method: str, input_folder: Path, home: Path, out: Path, changes: dict[str, Any]) -> None:
    out = out if options.was_given("out") else out / method
    if out.resolve() == input_folder.resolve():
        raise click.UsageError("--out is the input folder, whose feeds the results would replace. Choose another.")
    given = {key: value for key, value in changes.items() if value is not None}
    bring_up_to_date(method, input_folder, home, out, changes=json.dumps(given))


@click.group(epilog="Example: aug aq review --input market --date 2013-04-01")
def aq() -> None:
    """The annual review of AQs."""


@aq.command(epilog="Example: aug aq review --input market --date 2013-04-01 --out out/aq")
@options.input_folder
@click.option("--date", type=DATE, required=True, metavar="YYYY-MM-DD", help="The calculation date.")
@options.home
@options.out
def review(input_folder: Path, date: datetime, home: Path, out: Path) -> None:
    """Calculate every AQ, and judge any decisions, amendments and appeals.

    New AQs take effect on the next 1 October. Without --out, the files go to aq/ inside the usual folder.
    """
    _run("aq", input_folder, home, out, {"aq.calculation_date": f"{date:%Y-%m-%d}"})


@aq.command(epilog="Example: aug aq calculate --input market --ldz EA --start 2012-04-01 1200 --end 2013-03-01 2300")
@options.input_folder
@options.home
@click.option("--ldz", required=True, help="Whose FACTORS to use.")
@click.option("--profile", default="01B", show_default=True, help="Such as 01B or 03W02.")
@click.option("--start", type=READ, required=True, metavar="DATE INDEX", help="The first read.")
@click.option("--end", type=READ, required=True, metavar="DATE INDEX", help="The second read.")
@click.option("--imperial", is_flag=True, help="The meter counts cubic feet.")
@click.option("--units", type=POSITIVE, help="Volume of one unit of the index. Default: 1 m3, or 100 ft3.")
@click.option("--correction-factor", type=POSITIVE, help="Default: the standard one.")
@click.option("--dials", "num_dials", type=click.IntRange(3, 18), help="Default: as many as the reads have digits.")
@click.option("--turns", "round_the_clock_ind", type=click.IntRange(0, 99), help="Times that the index passed zero.")
@click.option("--daily-metered", is_flag=True, help="The reads are a DM site's energy index, in kWh.")
def calculate(
    input_folder: Path,
    home: Path,
    ldz: str,
    profile: str,
    start: tuple[datetime, float],
    end: tuple[datetime, float],
    **meter: Any,
) -> None:
    """The speculative calculator: an AQ and a winter consumption from two reads. It needs only FACTORS."""
    from aug_pipeline.queries.speculation import Request, speculate

    request = Request(profile.upper(), start[0].date(), start[1], end[0].date(), end[1], meter.pop("imperial"), **meter)
    click.echo(speculate(input_folder, home, ldz.upper(), request))


@click.group(epilog="Example: aug demand run --input market")
def demand() -> None:
    """NDM demand models, and the profiles that come from them."""


@demand.command("run", epilog="Example: aug demand run --input market --out out/demand")
@options.input_folder
@options.home
@options.out
@click.option("--gas-year", type=YEAR, help="The year of the profiles. Default: the one after the sample's last.")
@click.option("--fall-back", is_flag=True, default=None, help="Use last year's DEMAND_MODELS on this year's calendar.")
def run_demand(input_folder: Path, home: Path, out: Path, gas_year: int | None, fall_back: bool | None) -> None:
    """Fit and smooth every EUC's model, and write its factors.

    Without --out, the files go to demand/ inside the usual folder.
    """
    _run("demand", input_folder, home, out, {"demand.gas_year": gas_year, "demand.fall_back": fall_back})


def _years(context: click.Context, option: click.Parameter, text: str) -> list[int]:
    return [YEAR(click.INT(year, option, context), option, context) for year in text.split(",")]


@demand.command(epilog="Example: aug demand predict --demand offtake.csv --cwv cwv.csv --train 2021,2022 --year 2023")
@click.option("--demand", "demand_file", type=FILE, required=True, help="A portal export, or GAS_DAY and DEMAND.")
@click.option("--cwv", "cwv_file", type=FILE, required=True, help="A portal export, or GAS_DAY and CWV.")
@click.option("--train", callback=_years, required=True, metavar="Y,Y", help="The formula years to fit and smooth.")
@click.option("--year", type=YEAR, required=True, help="The formula year to predict.")
@click.option("--demand-item", metavar="WORDS", help="Which data item, if the export has several.")
@click.option("--cwv-item", metavar="WORDS", help="Likewise.")
@click.option("--parameters", "settings", type=FILE, help="A parameters.toml, whose [demand] table applies.")
@options.home
@options.out
def predict(
    demand_file: Path,
    cwv_file: Path,
    train: list[int],
    year: int,
    demand_item: str | None,
    cwv_item: str | None,
    settings: Path | None,
    home: Path,
    out: Path,
) -> None:
    """Model one aggregate series, and predict a year of it from that year's weather.

    It writes predicted.csv and predicted.png, and stores nothing in the home.
    """
    from aug_pipeline.demand import analysis
    from aug_pipeline.feeds.reading.parameter_file import read_parameters
    from aug_pipeline.parameters import Parameters
    from aug_pipeline.queries.series import read_series
    from aug_pipeline.reports.demand import prediction_plot, prediction_text
    from aug_pipeline.reports.figures import as_png
    from aug_pipeline.reports.terminal import file_list
    from aug_pipeline.store.atomic import replacing

    with collected_notices() as notices:
        given = read_parameters(settings, for_statement=False) if settings else Parameters()
        series, unit = read_series(demand_file, "demand", given.reading, demand_item)
        weather, _ = read_series(cwv_file, "cwv", given.reading, cwv_item)
        model, predicted = analysis.predict(series, weather, train, year, given.demand)
    for notice in dict.fromkeys(map(str, notices)):
        click.echo(f"warning: {notice}", err=True)
    table, plot = out / "predicted.csv", out / "predicted.png"
    with replacing(table) as new_table, replacing(plot) as new_plot:
        predicted.write_csv(new_table)
        new_plot.write_bytes(as_png(prediction_plot(predicted, year, unit)))
    click.echo(prediction_text(model, predicted.height, analysis.prediction_errors(predicted), unit))
    click.echo(file_list([table, plot]))


@click.group(epilog="Example: aug losses run --input market")
def losses() -> None:
    """Abnormal adjustments in electricity settlement."""


@losses.command("run", epilog="Example: aug losses run --input market --out out/losses")
@options.input_folder
@options.home
@options.out
@click.option("--offset-days", type=int, help="Also report by accounting year, this long after each run.")
def run_losses(input_folder: Path, home: Path, out: Path, offset_days: int | None) -> None:
    """Quantify each GSP group's abnormal adjustments in each regulatory year.

    Without --out, the files go to losses/ inside the usual folder.
    """
    _run("losses", input_folder, home, out, {"losses.accounting_offset_days": offset_days})
