"""Each run imports a small module of kernels afresh, as a new process would."""

import errno
import gc
import importlib.util
import subprocess
import sys
import threading

import numba
import pytest
from filelock import FileLock

from meanfield import solve
from meanfield._model import rivals
from meanfield._solver.kernels import choosing, recursion, terms
from meanfield._solver.path.rehearsal import rehearse_path, rehearse_rivals
from meanfield.data import compiling

KERNEL = """
from pathlib import Path
from meanfield.data.compiling import compiler

@compiler(Path(__file__).parent, nogil=True, {options})
def triple(x):
    return 3 * x
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")

    def run(options=""):
        """Whether the kernel had to be compiled."""
        # Some releases of numba take a file that was written again for an edited one.
        if not (path := tmp_path / "kernels.py").exists():
            path.write_text(KERNEL.format(options=options))
        compiling._checksum.cache_clear()
        spec = importlib.util.spec_from_file_location("kernels", path)
        monkeypatch.setitem(sys.modules, "kernels", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        announced = []
        with compiling.when_compiling(lambda: announced.append(1)):
            assert (module.triple(2), module.triple(0.5)) == (6, 1.5)
        assert len(announced) <= 1
        return bool(announced)

    return run


def flip_a_byte(content):
    at = content.find(b"ELF") + 100 if b"ELF" in content else len(content) // 2
    return content[:at] + bytes([content[at] ^ 255]) + content[at + 1 :]


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        ("nbi", lambda _: b""),
        ("nbi", lambda content: content[:-40]),
        ("nbc", lambda _: b""),
        ("nbc", lambda content: content[:-40]),
        ("nbc", flip_a_byte),
    ],
)
def test_a_damaged_cache_is_compiled_again_and_mended(run, tmp_path, suffix, damage):
    assert [run(), run()] == [True, False]
    for file in tmp_path.rglob(f"*.{suffix}"):
        file.write_bytes(damage(file.read_bytes()))
    assert [run(), run()] == [True, False]


def test_code_filed_under_another_signature_is_not_run(run, tmp_path):
    run()
    first, second = tmp_path.rglob("*.nbc")
    first.write_bytes(second.read_bytes())
    assert run()


def test_a_full_disk_only_costs_the_cache(run, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.replace", full)
    assert [run(), run()] == [True, True]


def test_without_a_writable_folder_it_goes_on_uncached(run, tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr("meanfield.data._disk_cache.probe_folder", refuse)
    assert [run(), run()] == [True, True]


def test_an_edit_next_door_recompiles_and_removes_only_our_stale_files(run, tmp_path):
    run()
    stale = list(tmp_path.rglob("*.nb?"))
    (foreign := tmp_path / "__pycache__" / "other.function-3.py311.nbi").touch()
    (tmp_path / "callee.py").write_text("# edited")
    assert run()
    assert stale and not any(file.exists() for file in stale)
    assert foreign.exists()


def test_a_kernel_that_another_process_compiles_is_waited_for(run, tmp_path):
    run()
    (lock,), saved = tmp_path.rglob("*.lock"), {f: f.read_bytes() for f in tmp_path.rglob("*.nb?")}
    for file in saved:
        file.unlink()
    (other := FileLock(lock, thread_local=False)).acquire()

    def finish():
        for file, content in saved.items():
            file.write_bytes(content)
        other.release()

    threading.Timer(1, finish).start()
    assert not run()


def test_a_failed_compilation_leaves_no_lock_and_the_collector_on(run, tmp_path):
    run()
    with pytest.raises(numba.TypingError):
        sys.modules["kernels"].triple(None)
    with FileLock(next(tmp_path.rglob("*.lock")), timeout=0):
        assert gc.isenabled()


def test_the_rehearsal_of_the_path_compiles_what_a_solve_calls(chargers):
    kernels = [choosing._list_choices, choosing.respond, choosing.nearest_distributions]
    kernels += [terms.write_day, recursion.sort_terms, recursion._bicgstab, rivals._integrate]
    solve(chargers.economy.replace({"population": 20}))
    rehearse_path()
    rehearse_rivals()
    assert [len(kernel.signatures) for kernel in kernels] == [1] * len(kernels)


def test_an_option_that_numba_lacks_is_left_out(run):
    assert run("_no_such_option=False, _nrt=False")
    assert sys.modules["kernels"].triple.targetoptions["_nrt"] is False


@pytest.mark.parametrize(
    "name", ["caching", "serialize", "caching.FunctionCache", "caching.CompileResultCacheImpl"]
)
def test_a_numba_that_moved_its_cache_only_costs_the_cache(run, name, monkeypatch):
    monkeypatch.delattr(f"numba.core.{name}")
    if "." not in name:
        monkeypatch.setitem(sys.modules, f"numba.core.{name}", None)
    monkeypatch.delitem(sys.modules, "meanfield.data._disk_cache", raising=False)
    assert [run(), run()] == [True, True]


WITHOUT_PRIVATE_NAMES = """
from numba.core import caching, ccallback, registry  # numba would import ccallback later

del caching.NullCache, caching.FunctionCache, caching.CompileResultCacheImpl
moved = registry.cpu_target
del registry.cpu_target
import agents, meanfield, numpy
from agents._kernels import samplers, streams

registry.cpu_target = moved  # numba itself would know the new place
assert "_nrt" not in samplers.binomial.targetoptions and samplers.binomial.targetoptions["nogil"]
print(samplers.binomial(streams.new_stream(numpy.random.SeedSequence(7)), 1000, 1.0))
"""


def test_the_packages_import_and_run_without_numbas_private_names():
    assert int(subprocess.check_output([sys.executable, "-c", WITHOUT_PRIVATE_NAMES])) == 1000
