"""Nothing is lost or mixed when files are replaced."""

import os
import stat
import sys
from pathlib import Path

import pytest

from panelcluster._files import clear_partial_files, staged, write_whole
from panelcluster.results.report.folder import MARKER, Folder

NAMES = ["a.csv", "b.csv", "report.html"]
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX files")


def contents(folder):
    return {file.name: file.read_text() for file in folder.iterdir()}


@pytest.mark.parametrize("step", range(8))
def test_an_interruption_at_any_step_leaves_one_run_or_a_marker(tmp_path, monkeypatch, step):
    """There are four files to write and to rename, with the marker."""
    Folder(tmp_path, NAMES, "--out").write(dict.fromkeys(NAMES, "old"))
    (tmp_path / "mine.txt").write_text("mine")
    steps = iter(range(8))

    def interrupted(method):
        def call(*arguments):
            if next(steps) == step:
                raise KeyboardInterrupt
            return method(*arguments)

        return call

    with monkeypatch.context() as patch:
        for name in ("write_bytes", "replace"):
            patch.setattr(Path, name, interrupted(getattr(Path, name)))
        with pytest.raises(KeyboardInterrupt):
            Folder(tmp_path, NAMES, "--out").write(dict.fromkeys(NAMES, "new"))
    found = contents(tmp_path)
    assert found.pop("mine.txt") == "mine"
    assert found == dict.fromkeys(NAMES, "old") or set(found) == {*NAMES, MARKER}
    Folder(tmp_path, NAMES, "--out").write(dict.fromkeys(NAMES, "new"))
    assert contents(tmp_path) == dict.fromkeys(NAMES, "new") | {"mine.txt": "mine"}


def test_the_marker_stays_between_lots(tmp_path):
    folder = Folder(tmp_path, NAMES, "--out")
    folder.write({"a.csv": "new"}, last=False)
    assert (tmp_path / MARKER).exists()
    folder.write({"report.html": "new"})
    assert sorted(os.listdir(tmp_path)) == ["a.csv", "report.html"]


def test_only_dead_writers_partial_files_are_cleared(tmp_path):
    for name in (f".{'0' * 32}.partial", ".mine.partial"):
        (tmp_path / name).write_text("half")
    with staged(tmp_path / "a.csv", b"whole") as put_in_place:
        clear_partial_files(tmp_path)
        put_in_place()
    assert contents(tmp_path) == {"a.csv": "whole", ".mine.partial": "half"}


@posix_only
@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_a_file_keeps_its_permissions(tmp_path, mode):
    file = tmp_path / "a.csv"
    file.touch()
    file.chmod(mode)
    write_whole(file, b"saved")
    Folder(tmp_path, NAMES, "--out").write({"a.csv": "new"})
    assert (stat.S_IMODE(file.stat().st_mode), file.read_text()) == (mode, "new")


@posix_only
def test_a_named_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_whole(pipe, b"saved")
        assert (reader.read(), pipe.is_fifo()) == (b"saved", True)


def test_a_denied_folder_is_tried_once(run, monkeypatch):
    tries = []

    def deny(path, *_, **__):
        tries.append(path)
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(os, "mkdir", deny)
    assert "cannot write to 'out': Permission denied." in run.error("demo --out out")
    assert len(tries) == 1
