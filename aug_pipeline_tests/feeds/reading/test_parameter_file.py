import pytest

from aug_pipeline.feeds.reading.parameter_file import read_parameters
from aug_pipeline.problems import InputError


def parameters(tmp_path, text):
    (tmp_path / "parameters.toml").write_text(text)
    return read_parameters(tmp_path)


@pytest.mark.parametrize(
    ("year", "training"),
    [(2015, (2009, 2010, 2011, 2012)), (2014, (2009, 2010, 2011)), (2017, (2011, 2012, 2013, 2014))],
)
def test_training_years_default_to_the_four_that_end_three_years_earlier(tmp_path, year, training):
    assert parameters(tmp_path, f"forecast_year = {year}").training_years == training


def test_a_choice_is_for_all_categories_or_for_each(tmp_path):
    found = parameters(
        tmp_path, 'forecast_year = 2015\n[unregistered]\nmethod = "A"\nextrapolation = {orphaned = "trend"}'
    )
    assert set(dict(found.unregistered.method).values()) == {"A"}
    assert list(dict(found.unregistered.extrapolation).values()) == ["steady", "trend", "steady"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[csep]\nrecalculaton_rate = 0.6", "unknown key csep.recalculaton_rate. Did you mean csep.recalculation_rate"),
        ("review_factor = 0.6", "Did you mean unregistered.review_factor"),
        ("[csep]\nrecalculation_rate = 0", "csep.recalculation_rate = 0.*greater than 0"),
        ('ldzs = ["EA", "XX"]', "XX is not an LDZ"),
        ("training_years = [2015]", "all before 2015"),
        ("ldzs = [", "not valid TOML"),
    ],
)
def test_a_bad_parameter_is_explained(tmp_path, text, message):
    with pytest.raises(InputError, match=f"parameters.toml.*{message}"):
        parameters(tmp_path, f"forecast_year = 2015\n{text}")
