import numpy as np
import pytest

from fragmark.store.arrays import message_text

VDC = "--code vdc2d --min-size 2048 --min-side 14"


@pytest.fixture
def code(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda line: cli("code", *line.split(), "--json")


@pytest.mark.parametrize(
    ("options", "shape"),
    [
        ("--code mosaic", "9x9x9"),
        ("--code mosaic --bits 176 --min-size 600 --min-side 8", "30x30"),
        ("--code cyclic1d --min-size 50 --q 16", "700"),
        (VDC, "70x61"),
        (f"{VDC} --q 1000", "70x61"),
        ("--code vdc2d --min-size 4000 --min-side 20 --flips 2", "70x71"),
        ("--code hh3d --min-size 83264 --min-side 8 --q 3", "15x15x40"),
        ("--code lattice --min-size 500 --min-side 11", "60x60"),
        ("--code lattice --dims 3 --min-size 600 --min-side 8 --flips 1", "15x15x15"),
    ],
)
def test_params_encode_cut_decode(code, options, shape):
    facts, rng = code(f"params {options}").facts, np.random.default_rng(0)
    assert facts["rate"] == facts["k"] / facts["min_size"] <= facts["sphere_packing_bound"]
    assert 0 < facts["existence_bound"] < facts["sphere_packing_bound"]
    message = message_text(rng.integers(facts["q"], size=facts["k"]), facts["q"])
    assert code(f"encode {options} --message {message} --shape {shape} -o W.npy").code == 0
    whole = np.load("W.npy")
    assert "x".join(map(str, whole.shape)) == shape
    piece = whole[(slice(1, None),) * whole.ndim]
    mask = rng.random(piece.shape) > 0.05
    np.save("mask.npy", mask)
    for cells, extra in [
        (piece * mask, "--mask mask.npy"),
        (np.where(mask, piece, -1), ""),
        (np.where(mask, piece, np.nan), ""),
    ]:
        np.save("F.npy", cells)
        assert code(f"decode F.npy {options} {extra}").facts["message"] == message


def test_a_message_file_an_origin_and_plain_output(code, cli, tmp_path):
    (tmp_path / "message.txt").write_text("\ufeff" + "101\r\n" * 19, encoding="utf-8")
    code(f"encode {VDC} --message-file message.txt --shape 80x80 -o W.npy")
    code(f"encode {VDC} --message-file message.txt --shape 50x60 --origin 17,5 -o F.npy")
    assert np.array_equal(np.load("F.npy"), np.load("W.npy")[17:67, 5:65])
    assert cli("code", "decode", "F.npy", *VDC.split()).out == "101" * 19 + "\n"
    assert (
        "k                     57\nrate                  0.027832" in cli("code", "params", *VDC.split()).out
    )


@pytest.mark.parametrize(
    ("line", "exit_code", "remedy"),
    [
        ("params --code vdc2d --min-size 100 --min-side 14", 2, "--min-size 931 --min-side 14 works"),
        ("params --code vdc2d --min-size 2048 --min-side 14 --flips 3", 2, "--min-side 20 works"),
        ("params --code hh3d --min-size 1000 --min-side 11", 2, "--min-size 209935 --min-side 11 works"),
        ("params --code lattice --min-size 100 --min-side 4", 2, "--min-side 8 works"),
        ("params --code cyclic1d --min-size 3", 2, "--min-size 5 or more"),
        ("params --code lattice", 2, "for instance --min-size"),
        ("params --code lattice --min-size 0 --min-side 9", 2, "use 1 to"),
        ("params --code mosaic --q 3", 2, "leave out --q"),
        ("params --code hh3d --min-size 209935 --min-side 11 --flips 1", 2, "use --code lattice"),
        (f"params {VDC} --flips 1 --q 3", 2, "use --q 2"),
        (f"params {VDC} --dims 3", 2, "use --code mosaic or hh3d or lattice"),
        (f"params {VDC} --bits 100", 2, "--bits is for mosaic"),
        (f"encode {VDC} --message 0101 --shape 50x50 -o X.npy", 2, "exactly k = 57"),
        (f"encode {VDC} --message {'2' * 57} --shape 50x50 -o X.npy", 2, "0 to 1"),
        (f"encode {VDC} --message 01?1 --shape 50x50 -o X.npy", 2, "digits 0 to 1"),
        (f"encode {VDC} --message 0 --shape 50 -o X.npy", 2, "like 200x200"),
        (f"encode {VDC} --message 0 --shape big -o X.npy", 2, "such as 200x200"),
        (f"encode {VDC} --message 0 --shape 99999x99999 -o X.npy", 2, "in parts"),
        (f"decode small.npy {VDC}", 1, "at least 2,048 cells with no side under 14"),
        (f"decode empty.npy {VDC}", 1, "at least 2,048 cells"),
        ("decode small.npy --code mosaic", 1, "at least"),
        (f"decode cube.npy {VDC}", 3, "an array with 2"),
        (f"decode grey.npy {VDC}", 3, "whole numbers"),
        (f"decode sevens.npy {VDC}", 3, "--q"),
        (f"decode small.npy {VDC} --mask cube.npy", 3, "the mask has shape"),
        (f"decode cut.npy {VDC}", 3, "numpy.save"),
        (f"decode objects.npy {VDC}", 3, "numpy.save"),
        (f"decode absent.npy {VDC}", 3, "check the path"),
    ],
)
def test_mistakes_get_a_remedy(code, tmp_path, line, exit_code, remedy):
    arrays = {
        "small": np.eye(6, dtype=int),
        "empty": np.zeros((0, 4)),
        "cube": np.ones((3, 3, 3), dtype=bool),
        "grey": np.full((9, 9), 0.5),
        "sevens": np.full((9, 9), 7),
        "objects": np.array([None]),
    }
    for name, array in arrays.items():
        np.save(name, array)
    (tmp_path / "cut.npy").write_bytes((tmp_path / "grey.npy").read_bytes()[:-9])
    result = code(line)
    assert (result.code, remedy in result.err) == (exit_code, True), result.err
    assert not (tmp_path / "X.npy").exists()
