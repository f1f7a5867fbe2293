"""Matrices and samples as people save them give the right numbers, or an error that names the cause."""

import io
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

import warmqp as wq
from warmqp.files import data_file, matlab_file
from warmqp.files.data_file import read_reference

M = np.array([[1, 0.1, -2.5e-3], [0, 1250.5, np.inf]])
CLEAN = "1,0.1,-2.5e-3\n0,1250.5,inf\n"


@pytest.fixture
def read(tmp_path):
    def reader(content, part="", **options):
        (tmp_path / "M.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_reference(f"M.csv{part}", tmp_path, "M", **options).tolist()

    return reader


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(("\u00b5 model\n" + CLEAN).encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-32"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",,\r\n,,,,\r\n\r\n"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ",\t"),
        CLEAN.replace(",", ";"),
        CLEAN.replace("\n", ";\n"),
        "sep=;\n1;0,1;-2,5E-03\n0;1250,5;Inf",
        "1\t0,1\t-0,0025\n0\t1250,5\t+Infinity",
        "1 0,1 -0,0025\n0 1250,5 Inf",
        '"1","0,1","-0,0025"\n"0","1250,5","INF"',
        "   1.0000000e+00   1.0D-01  \u22122.5e-03\n   0.   1250.5   \u221e\n",
        "Plant 2 (rev. 3), linearised\n\nx1,x2,x3\nm,m/s,N\n" + CLEAN,
        "# from numpy\n% from MATLAB\n" + CLEAN + "# end\n",
        ",,,\n,1,0.1,-2.5e-3\n,0,1250.5,inf\n",
        ",0,1,2\n0,1,0.1,-2.5e-3\n1,0,1250.5,inf\n",
        '"","V1","V2","V3"\n"1",1,0.1,-0.0025\n"2",0,1250.5,Inf\n',
        "state,a,b,c\nx1,1,0.1,-2.5e-3\nx2,0,1250.5,inf\n",
    ],
)
def test_tables_as_people_save_them(read, content):
    assert read(content) == M.tolist()


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("0,005\n0,1\n", [[0.005], [0.1]]),
        ("B\n0\n0,5\n", [[0], [0.5]]),
        ("1,0\n0,1\n", [[1, 0], [0, 1]]),
        ("a,b\n1,5\n2,5\n", [[1, 5], [2, 5]]),
        ("1, 5\n2, 5\n", [[1, 5], [2, 5]]),
        ("1,234;2,500\n", [[1.234, 2.5]]),
        ("1.234,2.500\n", [[1.234, 2.5]]),
        ("1.000;0.000\n", [[1, 0]]),
        ("0,1\n0.5,0.25\n", [[0, 1], [0.5, 0.25]]),
        ("7", [[7]]),
    ],
)
def test_commas_that_can_be_told_apart(read, content, expected):
    assert read(content) == expected


def test_two_rows_of_whole_numbers_are_a_square_where_one_is_expected(read):
    assert read("1,1\n0,1\n", square=True) == [[1, 1], [0, 1]]


def test_columns_are_picked_by_their_headings(read):
    log = "Run 7\ntime,speed,position,note\n2024-01-01 12:00,0.5,-1,started\n2024-01-01 12:01,2,3,\n"
    assert read(log, ":position, Speed") == [[-1, 0.5], [3, 2]]
    assert read("# speed position\n0.5 -1\n", ":position") == [[-1]]
    with pytest.raises(wq.WarmQPError, match=r"no column named 'pos'\. Its headings are: time, speed"):
        read(log, ":pos")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0,5\n1,5\n", "line 1: '0,5' may be one number with a decimal comma, or two"),
        ("1,234\t5\n", "may be 1.234 or 1234"),
        ("1.234;5\n", "may be 1.234 or 1234"),
        ("0,5;1.234\n", "may be 1.234 or 1234"),
        ('0.5,"1,234"\n', "may be 1.234 or 1234"),
        ("0,1\n1.0,0.5\n", "may be data or the numbers of the columns"),
        ("1,O.5\n2.5,3\n", "line 1, column 2: 'O.5' is not a number"),
        ("0.0o5\n0.1\n", "line 1, column 1"),
        ("#DIV/0!\n0.1\n", "line 1, column 1"),
        ("NaN,NaN\n0.1,1\n", "'NaN' is not a number"),
        ("1.5,,2\n1,2,3\n", "column 2: the cell is empty"),
        (",2.5\n1.5,2\n", "column 1: the cell is empty"),
        ("1.5,2\n\n1,2,3\n", "line 3 does not line up with line 1"),
        ("a,b\n", "no rows of numbers"),
        ("", "no rows of numbers"),
        (b"PK\x03\x04\x00\x00\x08\x00rest of a spreadsheet", "not a text file"),
    ],
)
def test_doubtful_tables_are_refused(read, content, message):
    with pytest.raises(wq.WarmQPError, match=message):
        read(content)


def save_v73(path, build):
    with h5py.File(path, "w", userblock_size=512) as file:
        build(file)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def test_binary_files(tmp_path):
    def build(file):
        file["M"], file["plant/A"], sparse = M.T, M.T, sp.csc_array(M)
        file["M"].attrs["MATLAB_class"] = np.bytes_("double")
        file["S/data"], file["S/ir"], file["S/jc"] = sparse.data, sparse.indices, sparse.indptr
        file["S"].attrs["MATLAB_sparse"] = np.uint64(2)

    np.save(tmp_path / "M.npy", np.asfortranarray(M))
    np.savez_compressed(tmp_path / "all.npz", M=M, other=1)
    scipy.io.savemat(tmp_path / "v4.mat", {"M": M}, format="4")
    scipy.io.savemat(
        tmp_path / "v7.MAT", {"M": M, "S": sp.csc_array(M), "plant": {"A": M}}, do_compression=True
    )
    save_v73(tmp_path / "v73.mat", build)
    matlab = [f"{file}{part}" for file in ("v7.MAT", "v73.mat") for part in ("", ":M", ":S", ":plant.A")]
    for reference in ["M.npy", "all.npz", "all.npz:M", "v4.mat", f"{tmp_path}/M.npy", ".\\M.npy", *matlab]:
        assert read_reference(reference, tmp_path, "M").tolist() == M.tolist(), reference


class Touches:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_a_pickle_is_never_loaded(tmp_path):
    payload = np.array([Touches(tmp_path / "ran")])
    np.save(tmp_path / "M.npy", payload)
    np.savez(tmp_path / "M.npz", M=payload)
    for reference in ("M.npy", "M.npz"):
        with pytest.raises(wq.WarmQPError, match="not real numbers"):
            read_reference(reference, tmp_path, "M")
    assert not (tmp_path / "ran").exists()


@pytest.fixture(scope="module")
def bad_files(tmp_path_factory):
    folder, header = tmp_path_factory.mktemp("bad"), io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (10**6,) * 2}
    )
    (folder / "huge.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile(folder / "huge.npz", "w") as archive:
        archive.writestr("M.npy", header.getvalue())
    with (folder / "huge.csv").open("wb") as stream:
        stream.truncate(2**28 + 1)
    variables = {"text": "abc", "z": 1j, "plant": {"A": M}, "huge": sp.csc_array((10**6, 1000))}
    scipy.io.savemat(folder / "v7.mat", variables)
    (folder / "cut.mat").write_bytes((folder / "v7.mat").read_bytes()[:150])
    (folder / "octave.mat").write_text("# Created by Octave 9\n")
    (folder / "text.npz").write_text(CLEAN)
    (folder / "folder.csv").mkdir()

    def build(file):
        file.create_dataset("huge", (10**6, 10**6), "f8", chunks=(10, 10))
        file["sys"] = np.zeros(6, np.uint32)
        file["sys"].attrs["MATLAB_class"] = np.bytes_("ss")
        file["link"] = h5py.ExternalLink("other.mat", "/M")

    save_v73(folder / "v73.mat", build)
    return folder


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        *(
            (name, "over the limit")
            for name in ("huge.npy", "huge.npz", "huge.csv", "v7.mat:huge", "v73.mat:huge")
        ),
        ("huge.npz:B", "no array 'B'. It has: M"),
        ("v7.mat:B", "no array 'B'. Its variables are: text, z"),
        ("v7.mat:plant.B", "no array 'plant.B'"),
        ("v7.mat:text", "not an array of real numbers"),
        ("v7.mat:z", "not an array of real numbers"),
        ("v7.mat:plant", "v7.mat:plant.FIELD"),
        ("v73.mat:sys", r"ssdata\(sys\)"),
        ("v73.mat:link", "no array 'link'"),
        ("cut.mat", "damaged"),
        ("text.npz", "damaged"),
        ("octave.mat", "save -v7"),
        ("folder.csv", "not a regular file"),
        ("absent.csv", "does not exist"),
        ("M.xlsx", "Save a spreadsheet as CSV"),
    ],
)
def test_bad_files_are_refused(bad_files, reference, message):
    with pytest.raises(wq.WarmQPError, match=message):
        read_reference(reference, bad_files, "M")


def test_a_matlab_file_with_a_damaged_type_is_refused(tmp_path):
    scipy.io.savemat(tmp_path / "M.mat", {"M": M})
    raw = bytearray((tmp_path / "M.mat").read_bytes())
    raw[-M.nbytes - 8] = 200
    (tmp_path / "M.mat").write_bytes(raw)
    with pytest.raises(wq.WarmQPError, match="damaged"):
        read_reference("M.mat", tmp_path, "M")


def test_the_size_limit_holds_after_decompression(tmp_path, monkeypatch):
    np.savez_compressed(tmp_path / "M.npz", M=np.zeros(10**5))
    scipy.io.savemat(tmp_path / "M.mat", {"M": np.zeros(10**5)}, do_compression=True)
    for module in (data_file, matlab_file):
        monkeypatch.setattr(module, "MAX_DATA_BYTES", 10**5)
    for reference in ("M.npz", "M.mat"):
        with pytest.raises(wq.WarmQPError, match="decompressed bytes"):
            read_reference(reference, tmp_path, "M")
