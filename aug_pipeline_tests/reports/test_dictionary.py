from pathlib import Path

from aug_pipeline.reports.dictionary import data_dictionary


def test_the_page_in_the_docs_is_what_the_models_give():
    page = Path(__file__).parents[2] / "docs" / "data-dictionary.md"
    assert page.read_text(encoding="utf-8") == data_dictionary(), "run `make docs`"
