# SPDX-License-Identifier: GPL-3.0-or-later
"""The build, installed under a prefix that it was not configured for."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from common import ROOT
from gnuradio.stbc import stbc_python

BUILD = Path(stbc_python.__file__).parents[3]
TOOLS = f"{Path(sys.executable).parent}:/usr/bin:/bin"  # a conda environment has its own


def run(*command, cwd="/", **variables):
    """Standard output, from a process that has no environment but PATH and these variables."""
    environment = {"PATH": TOOLS, **{name: str(path) for name, path in variables.items()}}
    result = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def install(prefix):
    run("cmake", "--install", BUILD, "--prefix", prefix)
    return prefix


@pytest.fixture(scope="module", autouse=True)
def keep_the_record_of_a_real_install():
    manifest = BUILD / "install_manifest.txt"
    record = manifest.read_bytes() if manifest.exists() else None
    yield
    manifest.unlink(missing_ok=True)
    if record is not None:
        manifest.write_bytes(record)


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """It is moved after the install, so that no absolute path can work."""
    folder = tmp_path_factory.mktemp("install")
    return install(folder / "first").rename(folder / "prefix")


@pytest.fixture(scope="module")
def libraries(prefix):
    return next(prefix.rglob("libstbc.so")).parent


def test_the_command_works_with_another_python_first_on_path(prefix, tmp_path):
    (tmp_path / "python3").symlink_to("/bin/false")
    summary = run(prefix / "bin/stbc", "loopback", "--json", HOME=tmp_path,
                  PATH=f"{tmp_path}:{TOOLS}")
    assert json.loads(summary)["packets_ok"] > 0


def test_the_lines_from_info_let_python_and_grc_find_the_module(prefix, tmp_path):
    report = run(prefix / "bin/stbc", "info", HOME=tmp_path, STBC_VECTOR="plain")
    assert re.search("^Vector path +plain$", report, re.MULTILINE)
    examples = prefix / "share/gnuradio/examples/stbc"
    (tmp_path / "link.grc").write_bytes(min(examples.glob("*.grc")).read_bytes())
    script = [*re.findall("^export .*", report, re.MULTILINE), "grcc link.grc",
              f"{sys.executable} {examples}/numpy/blind_link.py"]
    assert "\n0 errors in 1040 symbols" in run("sh", "-ec", "\n".join(script), cwd=tmp_path,
                                               HOME=tmp_path)
    assert "stbc." in next(tmp_path.glob("*.py")).read_text()


def test_the_installed_modules_use_the_installed_libraries(prefix):
    modules = [path for path in prefix.rglob("gnuradio/stbc/**/*.so")]
    assert len(modules) == 2  # the bindings and the simulated USRP
    for module in modules:
        found = re.search(r"libstbc\.so\.1 => (\S+)", run("ldd", module)).group(1)
        assert Path(found).resolve().is_relative_to(prefix)


def test_the_c_example_builds_with_pkg_config(libraries, tmp_path):
    flags = run("pkg-config", "--cflags", "--libs", "stbc", PKG_CONFIG_PATH=libraries / "pkgconfig")
    run("cc", "-std=c11", "-pedantic", "-Wall", "-Werror", ROOT / "examples/c/blind_link.c",
        *flags.split(), cwd=tmp_path)
    assert "+1.30 carriers: The payload" in run(tmp_path / "a.out", LD_LIBRARY_PATH=libraries)


def test_the_c_example_builds_with_cmake(prefix, tmp_path):
    run("cmake", "-S", ROOT / "examples/c", "-B", tmp_path, f"-DCMAKE_PREFIX_PATH={prefix}")
    run("cmake", "--build", tmp_path)
    assert "from the payload alone." in run(tmp_path / "blind_link")


def test_the_library_exports_exactly_what_its_headers_declare(prefix, libraries):
    paths = [*(prefix / "include/stbc").iterdir(), *(ROOT / "lib/internal").iterdir()]
    headers = "".join(path.read_text() for path in paths)
    declared = set(re.findall(r"^STBC_API [^(;]*?(\w+)\(", headers, re.MULTILINE))
    exported = run("nm", "-D", "--defined-only", "-j", libraries / "libstbc.so").split()
    assert set(exported) == declared


def test_uninstall_leaves_nothing_of_ours_and_keeps_the_rest(tmp_path):
    prefix = install(tmp_path / "my stbc")
    other = prefix / "share/gnuradio/grc/blocks/other.block.yml"
    other.touch()
    run(prefix / "bin/stbc", "info", HOME=tmp_path)  # this writes __pycache__
    run("cmake", "--build", BUILD, "--target", "uninstall", PATH=os.environ["PATH"])
    left = [path for path in prefix.rglob("*") if not path.is_dir() or "stbc" in path.name]
    assert left == [other]
