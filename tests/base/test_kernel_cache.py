"""The cache of machine code, tried on tiny kernels in a copy of the package's base."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from microltc.base import sources, user_cache
from tests.support import ROOT

TINY = {
    "constants.py": "BLOCK = 4096\n",
    "helpers.py": """
from microltc.base import constants
from microltc.base.compiled import inlined

@inlined
def scaled(number):
    return number * constants.BLOCK
""",
    "tiny.py": """
from microltc.base.compiled import kernel
from microltc.base.helpers import (
    scaled,
)

@kernel
def answer(number):
    return scaled(number)
""",
}
CALL = (
    "from microltc.base.tiny import answer\n{}\nprint(answer({}), 'loaded' if answer.stats.cache_hits else 'compiled')"
)
# Numba's search for BLAS imports much of SciPy in each of these processes, and no kernel here needs it.
WITHOUT_BLAS = "import sys; sys.modules['scipy.linalg.cython_blas'] = None\n"
FINGERPRINT = "from microltc.base.sources import *\n{}\nprint(package_fingerprint())"
EDIT = "import time; time.sleep(0.05); open('microltc/base/constants.py', 'w').write('BLOCK = 7')"


class Install:
    def __init__(self, folder, cache):
        self.folder, self.cache, self.base = folder, cache, folder / "microltc" / "base"
        shutil.copytree(ROOT / "microltc" / "base", self.base, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy(ROOT / "microltc" / "__init__.py", self.base.parent)
        for name, text in TINY.items():
            (self.base / name).write_text(text)

    def start(self, code, **variables):
        chosen = {"PYTHONPATH": self.folder, "XDG_CACHE_HOME": self.cache, "NUMBA_CACHE_DIR": ""} | variables
        environment = os.environ | {name: str(value) for name, value in chosen.items()}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        command = [sys.executable, "-B", "-c", WITHOUT_BLAS + code]
        return subprocess.Popen(command, cwd=self.folder, env=environment, **pipes)

    def output(self, code, **variables):
        return self.start(code, **variables).communicate()[0].strip()

    def call(self, first="", **variables):
        return self.output(CALL.format(first, 1), **variables)

    def entries(self):
        return sorted((self.cache / "microltc").iterdir())


@pytest.fixture
def install(tmp_path):
    return Install(tmp_path / "install", tmp_path / "cache")


def test_a_kernel_is_compiled_again_just_when_a_source_that_it_uses_changes(install, tmp_path):
    assert install.call() == "4096 compiled"
    other = Install(tmp_path / "other", install.cache)
    (other.base / "unrelated.py").write_text("BLOCK = 1\n")
    assert other.call() == "4096 loaded"
    (install.base / "constants.py").write_text("BLOCK = 2048\n")
    assert install.call() == "2048 compiled"
    assert other.call("import llvmlite; llvmlite.__version__ += '.1'") == "4096 compiled"
    assert not list(tmp_path.rglob("__pycache__"))


def test_an_upgrade_under_a_running_process_leaves_no_old_code_under_the_new_name(install):
    assert install.call(EDIT) == "4096 compiled"
    assert install.call() == "7 compiled"


def test_numbas_own_cache_is_neither_read_nor_moved(install):
    cached_by_numba = "import numba; numba.njit(answer.py_func, cache=True, nogil=True, error_model='numpy')(1)"
    assert install.call(cached_by_numba) == "4096 compiled"
    assert list((install.base / "__pycache__").glob("tiny.answer*.nbi"))
    (install.base / "constants.py").write_text("BLOCK = 2048\n")
    assert install.call() == "2048 compiled"


def test_processes_fill_the_cache_at_once_and_a_damaged_entry_is_made_again(install):
    processes = [install.start(CALL.format("", number)) for number in (1, 1, 0.5)]
    assert [process.communicate()[0].split()[0] for process in processes] == ["4096", "4096", "2048.0"]
    assert len(install.entries()) == 2
    for file in install.entries():
        content = bytearray(file.read_bytes())
        content[len(content) // 4] ^= 0xFF
        file.write_bytes(content)
    assert [install.call(), install.call()] == ["4096 compiled", "4096 loaded"]


def test_numba_cache_dir_is_honoured_and_no_folder_is_needed(install, tmp_path):
    assert install.call(NUMBA_CACHE_DIR=tmp_path / "chosen") == "4096 compiled"
    assert len(list((tmp_path / "chosen" / "microltc").iterdir())) == 1
    assert not install.cache.exists()
    install.cache.write_text("a file, in which no folder can be made")
    assert install.call() == "4096 compiled"


def test_the_packages_fingerprint_follows_its_contents_alone(install, tmp_path):
    original = install.output(FINGERPRINT.format(""))
    other = Install(tmp_path / "other", install.cache)
    (other.base / "constants.py").write_bytes(b"BLOCK = 4096\r\n")
    assert other.output(FINGERPRINT.format("")) == original
    (other.base / "table.csv").write_text("1\n")
    with_data = other.output(FINGERPRINT.format(""))
    edited_while_running = install.output(FINGERPRINT.format(EDIT))
    edited = install.output(FINGERPRINT.format(""))
    assert len({original, with_data, edited_while_running, edited}) == 4


def test_every_import_that_pythons_parser_finds_is_followed():
    for file in (ROOT / "microltc").rglob("*.py"):
        names = []
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{file} has a relative import"
                names += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
            elif isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
        followed = {sources._file_of(name) for name in sources._imported_by(file)}
        assert {sources._file_of(name) for name in names} - {None} <= followed, file


def test_damage_of_any_kind_makes_an_entry_missing(tmp_path):
    file, other = (user_cache.entry_file(tmp_path, name) for name in ("one", "other"))
    user_cache.write_entry(file, b"machine code")
    user_cache.write_entry(other, b"other code")
    assert user_cache.read_entry(file) == b"machine code"
    sound = file.read_bytes()
    cut = [sound[:length] for length in range(len(sound))]
    flipped = [sound[:at] + bytes([sound[at] ^ 1]) + sound[at + 1 :] for at in range(len(sound))]
    for damaged in [*cut, *flipped, sound + b"\0", bytes(len(sound)), other.read_bytes()]:
        file.write_bytes(damaged)
        assert user_cache.read_entry(file) is None


def test_the_entries_that_were_used_longest_ago_make_room(tmp_path, monkeypatch):
    monkeypatch.setattr(user_cache, "MOST_BYTES", 2500)
    (tmp_path / "not ours").write_bytes(bytes(5000))
    used, unused, new = (user_cache.entry_file(tmp_path, name) for name in ("used", "unused", "new"))
    for seconds, file in enumerate([used, unused]):
        user_cache.write_entry(file, bytes(1000))
        os.utime(file, (seconds, seconds))
    user_cache.read_entry(used)
    user_cache.write_entry(new, bytes(1000))
    assert set(tmp_path.iterdir()) == {used, new, tmp_path / "not ours"}


@pytest.mark.parametrize(("system", "caches"), [("linux", ".cache"), ("darwin", "Library/Caches"), ("win32", "Local")])
def test_each_system_has_its_own_place_for_caches(tmp_path, monkeypatch, system, caches):
    monkeypatch.setattr(sys, "platform", system)
    monkeypatch.setattr(os.path, "expanduser", lambda _: str(tmp_path))
    monkeypatch.setenv("LOCALAPPDATA", str(tmp_path / "Local"))
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    assert user_cache.cache_folder() == Path(tmp_path, caches, "microltc")
    monkeypatch.setattr(os.path, "expanduser", lambda path: path)  # a user with no home
    monkeypatch.delenv("LOCALAPPDATA")
    assert user_cache.cache_folder() is None


def test_a_cached_kernel_is_loaded_without_all_that_numba_can_compile(install):
    has_loaded_all = CALL.format("", 1) + "\nprint('numba.np.arraymath' in sys.modules)"
    assert install.output(has_loaded_all).split() == ["4096", "compiled", "True"]
    assert install.output(has_loaded_all).split() == ["4096", "loaded", "False"]
