import runpy

from instances import ROOT


def test_the_reference_says_what_the_methods_do():
    script = runpy.run_path(str(ROOT / "docs" / "option_tables.py"))
    page = script["PAGE"].read_text(encoding="utf-8")
    assert "<!-- methods -->" in page and script["rewritten"](page) == page, "Run docs/option_tables.py."
