from geokrige.base.notices import Notice
from geokrige.report.page import Page, Tile
from tests.report.reading import Parsed


def test_every_part_of_a_page_takes_its_arguments_as_text():
    text = '"><u>&amp;'
    page = Page(text, text)
    page.section(text)
    page.paragraph(text)
    page.verdict(text, [text])
    page.tiles([Tile(text, text, text)])
    page.statistics([(text, text)])
    page.notices([Notice("samples-few", "warning", text), Notice("samples-merged", "information", text)])
    page.table([text], [[text]], title=text, note=text)
    page.facts([(text, text)], title=text)
    page.command(text)
    parsed = Parsed(page.html())
    assert "u" not in parsed.tags
    assert parsed.texts["li"][-2:] == [text, text]
    shown = {found for tag in parsed.texts.keys() - {"style", "footer"} for found in parsed.texts[tag]}
    assert shown == {text, "Warnings (1)"}
