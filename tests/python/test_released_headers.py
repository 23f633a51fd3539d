# SPDX-License-Identifier: GPL-3.0-or-later
"""Programs compiled against a release's C headers, which tests/released keeps, still run."""

import re
import shutil
import subprocess

import pytest
from common import ROOT
from test_install import BUILD

LIBRARY = next(BUILD.glob("lib/libstbc.so"))
each_release = pytest.mark.parametrize("release", sorted((ROOT / "tests" / "released").iterdir()),
                                       ids=lambda path: path.name)

# Only the library allocates these, so they may grow at the end. stbc_lte_cell is not among them,
# since C++ callers get copies.
GROWING = {"stbc_blind_result", "stbc_burst", "stbc_burst_sync_counters", "stbc_channel_info",
           "stbc_code_info", "stbc_codebook_info", "stbc_estimate", "stbc_frame",
           "stbc_frame_rx_counters", "stbc_lte_burst", "stbc_mapper_info"}


def headers(release):
    return sorted((release / "stbc").glob("*.h"))


def declarations(release):
    text = "".join(path.read_text() for path in headers(release))
    return re.sub(r"/\*.*?\*/", "", text, flags=re.DOTALL)


def includes(release):
    return "".join(f"#include <stbc/{path.name}>\n" for path in headers(release))


def run_c(source, include, folder):
    (folder / "program.c").write_text(source)
    subprocess.run(["cc", "-std=c11", "-Werror", f"-I{include}", "program.c", LIBRARY, "-lm",
                    f"-Wl,-rpath,{LIBRARY.parent}"], cwd=folder, check=True)
    return subprocess.run([folder / "a.out"], check=True, capture_output=True, text=True).stdout


def layout_expressions(release):
    text = declarations(release)
    for body, name in re.findall(r"typedef struct \{(.*?)\} (\w+);", text, re.DOTALL):
        if name not in GROWING:
            yield f"sizeof({name})"
        body = re.sub(r"\(\*(\w+)\)\(.*?\)", r"\1", body)  # a pointer to a function
        for field in re.findall(r"(\w+)(?:\[[^;]*\])?[;,]", body):
            yield f"offsetof({name}, {field})"
            yield f"sizeof((({name} *)0)->{field})"
    for body in re.findall(r"enum \{(.*?)\}", text, re.DOTALL):
        yield from re.findall(r"(?:^|,)\s*(STBC_\w+)", body)


def layout(release, include, folder):
    """The release's sizes, offsets and constants, as the headers in `include` have them."""
    lines = [f'printf("{it} = %ld\\n", (long){it});\n' for it in layout_expressions(release)]
    source = f"#include <stdio.h>\n{includes(release)}int main(void) {{\n{''.join(lines)}}}\n"
    return run_c(source, include, folder).splitlines()


@each_release
def test_structs_and_constants_are_unchanged(release, tmp_path):
    released = layout(release, release, tmp_path)
    assert len(released) > 400
    assert layout(release, ROOT / "include", tmp_path) == released


@each_release
def test_a_new_field_would_be_noticed(release, tmp_path):
    header = shutil.copytree(release, tmp_path / "changed") / "stbc" / "frame.h"
    header.write_text(header.read_text().replace("} stbc_waveform;", "double x; } stbc_waveform;"))
    assert layout(release, tmp_path / "changed", tmp_path) != layout(release, release, tmp_path)


@each_release
def test_functions_keep_their_types_and_are_exported(release, tmp_path):
    """Declaring a function again with another type is an error, and so is a missing symbol."""
    prototypes = re.findall(r"^STBC_API [^;]*;", declarations(release), re.MULTILINE)
    names = [re.search(r"(\w+)\(", prototype)[1] for prototype in prototypes]
    assert len(names) > 100
    addresses = "".join(f"(void (*)(void)){name},\n" for name in names)
    run_c(includes(release) + "\n".join(prototypes) + f"void (*all[])(void) = {{{addresses}}};\n"
          "int main(void) { return 0; }\n", ROOT / "include", tmp_path)


@each_release
def test_the_release_s_example_runs(release, tmp_path):
    output = run_c((release / "blind_link.c").read_text(), release, tmp_path)
    assert "+1.30 carriers: The payload" in output
