import errno
import os
import tempfile

import pytest

from meanfield import InputError
from meanfield.data.files import atomic_file, check_writable, write_bytes

posix = pytest.mark.skipif(os.name != "posix", reason="links and modes")


@posix
@pytest.mark.parametrize("exists", [True, False])
def test_writing_through_a_link_keeps_it_and_updates_its_target(tmp_path, exists):
    (tmp_path / "runs").mkdir()
    target, link = tmp_path / "runs" / "a.npz", tmp_path / "latest.npz"
    if exists:
        target.write_bytes(b"old")
    link.symlink_to("runs/a.npz")
    write_bytes(link, b"new")
    assert link.is_symlink() and target.read_bytes() == b"new"


@posix
def test_a_private_file_is_never_readable_by_others(tmp_path):
    (path := tmp_path / "a").touch(0o600)
    with atomic_file(path):
        assert [file.stat().st_mode & 0o777 for file in tmp_path.iterdir()] == [0o600] * 2
    assert path.stat().st_mode & 0o777 == 0o600


@posix
def test_a_loop_of_links_is_refused(tmp_path):
    (loop := tmp_path / "a").symlink_to("a")
    with pytest.raises(InputError, match="cannot be written"):
        write_bytes(loop, b"")
    assert loop.is_symlink()


def test_a_failed_write_leaves_the_old_file_alone(tmp_path):
    (path := tmp_path / "a").write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt), atomic_file(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


def test_a_full_disk_is_not_bad_input(tmp_path):
    with pytest.raises(OSError, match=r"No space.*a\.npz"), atomic_file(tmp_path / "a.npz"):
        raise OSError(errno.ENOSPC, "No space left on device")


def test_an_unwritable_folder_is_tried_once_even_on_windows(tmp_path, monkeypatch):
    attempts = []

    def refuse(*arguments, **_):
        attempts.append(arguments)
        raise PermissionError(13, "Access is denied")

    with monkeypatch.context() as patch:
        patch.setattr("io.open", refuse)
        patch.delattr(tempfile, "TemporaryFile")
        with pytest.raises(InputError, match="Access is denied"):
            check_writable(tmp_path / "out", folder=True)
    assert len(attempts) == 1


@pytest.mark.parametrize("path", [3, None, b"a", "a\0"])
def test_what_is_no_path_is_refused(path):
    with pytest.raises(InputError, match="not a path"):
        write_bytes(path, b"")
