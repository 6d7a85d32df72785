# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.taser._io.output_files import atomic_output, check_output, npy_output


def test_an_interrupted_write_leaves_the_old_file_and_no_draft(tmp_path):
    path = tmp_path / "out.npy"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_output(path) as stream:
        stream.write(b"new")
        raise KeyboardInterrupt
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_replaced_file_keeps_its_mode_and_its_links(tmp_path):
    path, link = tmp_path / "out", tmp_path / "link"
    path.touch(0o600)
    link.symlink_to(path)
    with atomic_output(link) as stream:
        stream.write(b"new")
    assert link.is_symlink()
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", 0o600)


@pytest.mark.parametrize(
    ("name", "complaint"),
    [
        ("in.npy", "is an input"),
        ("soft.npy", "is an input"),
        ("hard.npy", "is an input"),
        (".", "folder"),
        ("notes.txt", "must end in .npy"),
        ("absent/out.npy", "no folder"),
        ("locked.npy", "write-protected"),
    ],
)
def test_unsafe_outputs_are_refused(tmp_path, name, complaint):
    source = tmp_path / "in.npy"
    source.touch()
    (tmp_path / "soft.npy").symlink_to(source)
    (tmp_path / "hard.npy").hardlink_to(source)
    (tmp_path / "locked.npy").touch(0o444)
    with pytest.raises(ValueError, match=f"--output .*{complaint}"):
        check_output(tmp_path / name, flag="--output", suffixes=[".npy"], inputs=[source])


@pytest.mark.parametrize("rows", [0, 1, 5])
def test_npy_of_a_length_unknown_at_the_start(tmp_path, rows):
    values = np.arange(rows * 6).reshape(rows, 2, 3) * 1j
    with npy_output(tmp_path / "out.npy", (-1, 2, 3), np.complex64) as writer:
        for row in values:
            writer.append(row)
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), values)
