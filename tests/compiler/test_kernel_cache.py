import os

import pytest

from autodesign.compiler import kernel_cache, native

SOURCE = "define i64 @run() {{\n  ret i64 {}\n}}"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv(kernel_cache.FOLDER_VARIABLE, str(tmp_path / "kernels"))
    return tmp_path / "kernels"


def answer(number):
    engine = native._compile(SOURCE.format(number))
    return native.ctypes.CFUNCTYPE(native.ctypes.c_int64)(engine.get_function_address("run"))()


def test_a_second_use_compiles_nothing_and_other_source_is_compiled(folder, monkeypatch):
    assert [answer(1), answer(2)] == [1, 2]
    monkeypatch.delattr(native, "_optimised")
    assert [answer(1), answer(2)] == [1, 2]


def test_another_processor_has_its_own_file(folder, monkeypatch):
    answer(1)
    monkeypatch.setattr(native, "_features", lambda: "")
    answer(1)
    assert len(list(folder.iterdir())) == 2


@pytest.mark.parametrize("damage", ["empty", "cut", "flipped", "swapped"])
def test_a_damaged_file_is_compiled_again(folder, damage):
    answer(2)
    (other,) = folder.iterdir()
    answer(1)
    (path,) = set(folder.iterdir()) - {other}
    whole = path.read_bytes()
    flipped = whole[:100] + bytes([whole[100] ^ 1]) + whole[101:]
    path.write_bytes({"empty": b"", "cut": whole[:-9], "flipped": flipped, "swapped": other.read_bytes()}[damage])
    assert answer(1) == 1
    assert path.read_bytes() == whole


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="it needs Unix permissions")
def test_a_folder_that_others_can_write_to_is_not_used(folder):
    kernel_cache.write("key", b"code")
    assert kernel_cache.read("key") == b"code"
    folder.chmod(0o777)
    assert kernel_cache.read("key") is None


@pytest.mark.parametrize("name", ["", "a file/kernels"])
def test_it_works_with_no_cache(tmp_path, monkeypatch, name):
    (tmp_path / "a file").touch()
    monkeypatch.setenv(kernel_cache.FOLDER_VARIABLE, name)
    assert answer(3) == 3
    assert [path.name for path in tmp_path.iterdir()] == ["a file"]


def test_the_files_that_were_used_longest_ago_go(folder, monkeypatch):
    monkeypatch.setattr(kernel_cache, "MOST_FILES", 4)
    for age in range(4):
        kernel_cache.write(str(age), b"code")
        os.utime(folder / f"{age}.kernel", (1000 - age, 1000 - age))
    kernel_cache.write("new", b"code")
    assert sorted(path.stem for path in folder.iterdir()) == ["0", "new"]
