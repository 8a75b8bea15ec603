import re
import shlex
from pathlib import Path

import pytest

import rtvbi
from rtvbi.site.examples import example_path

ROOT = Path(__file__).parents[1]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize(
    "block",
    [block for block in blocks("README.md", "sh") if block.startswith("rtvbi")],
    ids=["bridge", "vehicle"],
)
def test_the_readmes_first_steps(cli, tmp_path, block):
    for line in block.splitlines():
        arguments = shlex.split(line, comments=True)[1:]
        assert cli(*arguments, *["--lockstep"] * (arguments[0] == "run"), cwd=tmp_path).stdout


def test_the_librarys_example(tmp_path, monkeypatch, capsys):
    (tmp_path / "bridge.toml").write_bytes(example_path("adaptive-field").read_bytes())
    monkeypatch.chdir(tmp_path)
    exec(blocks("docs/library.md", "python")[0], {})
    assert float(capsys.readouterr().out.strip("[]\n")) == pytest.approx(50 * 170e3 / 9.81, rel=0.03)


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r"\]\(([\w./-]+\.md)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).is_file(), f"{page.name}: {target}"


def test_the_librarys_page_names_exactly_what_is_exported():
    page = (ROOT / "docs/library.md").read_text(encoding="utf-8")
    named = {*re.findall(r"^## `(\w+)\(", page, re.MULTILINE), "InputError"}
    named |= set(re.findall(r"^\| `(\w+)\((?:path|site)", page, re.MULTILINE))
    assert named == set(rtvbi.__all__) and all(callable(getattr(rtvbi, name)) for name in named)
