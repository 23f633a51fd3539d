# SPDX-License-Identifier: GPL-3.0-or-later
"""The manual's examples run as written and print what it shows, and its links lead somewhere.

The `sh` and `python` blocks of each page run in order, in a new folder, and each must succeed.
- A `text` block shows lines that the block before it prints, in order. A whole number must be the
  same, any other must be near, and "..." stands for the rest of a line.
- A line NAME=VALUE sets a variable for the page's later blocks too.
- A Python block that starts with "# NAME.py" is saved as that file instead.
- A block that starts with NOT_RUN says why. Its stbc commands are only parsed, as are those that
  stand within a sentence, which are the long runs behind the figures.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from decimal import Decimal
from pathlib import Path
from string import Template

import pytest
from common import ROOT
from gnuradio.stbc._cli.main import attach_negative_values, build_parser

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SOURCE_FOLDERS = ["apps", "cmake", "examples", "grc", "include", "lib", "python", "scripts",
                  "tests/bench", "tests/c", "tests/python"]
NOT_RUN = "# Not run by the tests: "
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"(-?\d+\.\d+(?:e[-+]\d+)?)")

# ./run, less its build. test_examples.py runs what GRC would, and a busy host needs a longer lead.
RUN = f"""#!/usr/bin/env bash
task=$1
shift
case $task in
stbc)
    [[ $* =~ ^(loopback|tx).*--usrp ]] && set -- "$@" --lead 0.4
    exec {shlex.quote(sys.executable)} -m gnuradio.stbc "$@" ;;
python) exec {shlex.quote(sys.executable)} "$@" ;;
demo) exec {shlex.quote(str(ROOT / "scripts" / "demo"))} ;;
grc) test -f "$1" ;;
test) ;;
*) exit 2 ;;
esac
"""


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def examples(page):
    """The language, source and shown output of each block that is to run."""
    blocks = FENCED.findall(page.read_text())
    for (language, source), (next_language, shown) in zip(blocks, blocks[1:] + [("", "")]):
        if language in ("sh", "python") and not source.startswith(NOT_RUN):
            yield language, source, shown if next_language == "text" else ""


def may_search_for_a_radio(source):
    """UHD broadcasts unless it is given the simulated device, so nothing else may be named."""
    devices = re.findall(r"--(?:u|us|usr|usrp|device)[=\s]+(\S*)", source)
    devices += re.findall(r"\btype=\w*", source)
    return "uhd" in source or not all(re.match(r"type=stbc_sim(,|$)", name) for name in devices)


def run_shell(source):
    """An air's name is made this process's own, since devices share it across the computer."""
    source = source.replace(",air=", f",air={os.getpid()}")
    subprocess.run(["bash", "-euc", source], check=True, timeout=300, stdin=subprocess.DEVNULL)


def run_python(source):
    if name := re.match(r"# (\w+\.py)\n", source):
        Path(name[1]).write_text(source)
    else:
        exec(source, {})


def is_near(shown, printed):
    """Within a tenth, or five of the last digit shown, since a radio's noise differs each time."""
    digit = 10.0 ** Decimal(shown).as_tuple().exponent
    return float(printed) == pytest.approx(float(shown), rel=0.1, abs=5 * digit)


def is_shown_as(shown, printed):
    words, printed_words = shown.split(), printed.split()
    if words[-1] == "...":
        words, printed_words = words[:-1], printed_words[:len(words) - 1]
    parts, printed_parts = (NUMBER.split(" ".join(line)) for line in (words, printed_words))
    return parts[::2] == printed_parts[::2] and all(map(is_near, parts[1::2], printed_parts[1::2]))


@each([page for page in PAGES if any(examples(page))])
@pytest.mark.usefixtures("in_new_folder")
def test_the_examples_run_and_print_what_is_shown(page, capfd):
    Path("run").write_text(RUN)
    Path("run").chmod(0o755)
    shutil.copy(ROOT / "LICENSE", ".")
    shutil.copytree(ROOT / "examples", "examples")
    variables = {}
    for language, source, shown in examples(page):
        variables.update(re.findall(r"^([A-Z_]+)=(\S+)$", source, re.MULTILINE))
        source = Template(source).safe_substitute(variables)
        assert not may_search_for_a_radio(source), source
        {"sh": run_shell, "python": run_python}[language](source)
        output = capfd.readouterr().out
        lines = iter(output.splitlines())
        for line in filter(None, shown.splitlines()):
            assert any(is_shown_as(line, printed) for printed in lines), f"{line}\nin\n{output}"
        for plot in re.findall(r"--(?:plot|csv) (\S+)", source):
            assert Path(plot).stat().st_size > 0


@pytest.mark.parametrize("source", [
    "./run stbc rx --usrp type=b200", "./run stbc rx --usrp ''", "./run stbc rx --usrp $UNSET",
    "./run stbc rx --u=serial=1", "./run stbc rx --usrp type=stbc_sim,type=b200",
    "uhd_find_devices", "from gnuradio import uhd"])
def test_an_example_that_could_reach_hardware_is_refused(source):
    assert may_search_for_a_radio(source)


@pytest.mark.parametrize("printed", [
    "70 of 71 at 4.0 dB", "71 of 71 at 5.0 dB", "71 of 71 at -4.0 dB", "71 of 71", ""])
def test_another_result_is_noticed(printed):
    assert not is_shown_as("71 of 71 at 4.0 ...", printed)


def test_no_command_hides_in_another_kind_of_block():
    blocks = [block for page in PAGES for block in FENCED.findall(page.read_text())]
    assert [source for language, source in blocks if "./run" in source and language != "sh"] == []


def test_commands_parse():
    text = "\n".join(page.read_text() for page in PAGES).replace("\\\n", " ")
    commands = re.findall(r"\./run stbc ([^`|&>\n]+)", text)
    assert commands
    for command in commands:
        words = shlex.split(command, comments=True)
        assert build_parser(words).parse_args(attach_negative_values(words)).run, command


def leads_somewhere(folder, link):
    name, _, anchor = link.partition("#")
    if not (folder / name).exists() or not anchor:
        return (folder / name).exists()
    headings = re.findall(r"^#+ (.*)", FENCED.sub("", (folder / name).read_text()), re.MULTILINE)
    return anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


@each(PAGES)
def test_links_lead_somewhere(page):
    text = re.sub(r"`[^`]*`", "", FENCED.sub("", page.read_text()))
    links = [re.sub("^#", f"{page.name}#", link) for link in re.findall(r"\]\(([^):]+)\)", text)]
    assert [link for link in links if not leads_somewhere(page.parent, link)] == []


def test_the_pages_that_the_code_names_exist():
    paths = [path for folder in SOURCE_FOLDERS for path in (ROOT / folder).rglob("*")
             if path.is_file() and path.suffix != ".pyc"]
    links = [(path, link) for path in paths
             for link in re.findall(r"docs/[\w.-]+\.md(?:#[\w-]+)?", path.read_text("latin-1"))]
    assert links and [pair for pair in links if not leads_somewhere(ROOT, pair[1])] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
