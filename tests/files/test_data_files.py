"""Matrices and samples as people save them give the right numbers, or an error that names the cause."""

import io
import tracemalloc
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
from warmqp.files.need import Need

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
        "Ts,0.1\nunit,2\na,b,c\n" + CLEAN,
        "Unnamed: 0,a,b,c\n0,1,0.1,-2.5e-3\n1,0,1250.5,inf\n",
        "   a       b       c\n0  1     0.1 -2.5e-3\n1  0  1250.5     inf\n",
        "   0       1       2\n0  1     0.1 -2.5e-3\n1  0  1250.5     inf\n",
        '"a" "b" "c"\n"1" 1 0.1 -0.0025\n"2" 0 1250.5 Inf\n',
        "M = [1 0.1 ...\n  -2.5e-3; % first\n 0, 1250.5, Inf];\n",
        "[[ 1.  0.1\n  -2.5e-3]\n [ 0.  1250.5  inf]]\n",
        "day,a,b,c\n3 May 2024,1,0.1,-2.5e-3\n4 May 2024,0,1250.5,inf\n",
        "# name: run1\n# type: step\n" + CLEAN,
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
        ("a,b\n1,5\n2,5\n", [[1, 5], [2, 5]]),
        ("1, 5\n2, 5\n", [[1, 5], [2, 5]]),
        ("1,234;2,500\n", [[1.234, 2.5]]),
        ("1.234,2.500\n", [[1.234, 2.5]]),
        ("1.000;0.000\n", [[1, 0]]),
        ("7", [[7]]),
        ("Level\r\n3,5\r\n4,0\r\n", [[3.5], [4]]),
        ("1,25E-03\n7,50E+02\n", [[0.00125], [750]]),
        ("# a,b\n1,5\n2,0\n", [[1, 5], [2, 0]]),
        ("1,2,3;4,5,6", [[1, 2, 3], [4, 5, 6]]),
        ("0,5;0,25", [[0.5, 0.25]]),
        ("Row,a,b\nout,3,0\n", [[3, 0]]),
    ],
)
def test_commas_that_can_be_told_apart(read, content, expected):
    assert read(content) == expected


def test_two_rows_of_whole_numbers_are_a_square_where_one_is_expected(read):
    assert read("1,1\n0,1\n", need=Need("square")) == [[1, 1], [0, 1]]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("1,0\n0,1\n", [[1, 0], [0, 1]]),
        ("Weights\n20,0\n0,3\n", [[20, 0], [0, 3]]),
        ("0,1\n0.5,0.25\n", [[0, 1], [0.5, 0.25]]),
        ("0,1,2\n3,4,5\n", [[0, 1, 2], [3, 4, 5]]),
    ],
)
def test_an_unusual_rival_gives_a_warning(read, content, expected):
    with pytest.warns(wq.WarmQPWarning, match="may be .* was read with commas between the cells"):
        assert read(content) == expected


def test_columns_are_picked_by_their_headings(read):
    log = "Run 7\ntime,speed,position,note\n2024-01-01 12:00,0.5,-1,started\n2024-01-01 12:01,2,3,\n"
    assert read(log, ":position, Speed") == [[-1, 0.5], [3, 2]]
    assert read("# speed position\n0.5 -1\n", ":position") == [[-1]]
    with pytest.raises(wq.WarmQPError, match=r"no column named 'pos'\. Its headings are: time, speed"):
        read(log, ":pos")


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("# t [s]  p [m]  v [m/s]\n0 1.5 9\n1 2.5 9\n", "p"),
        ("# t, p, v\n0 1.5 9\n1 2.5 9\n", "p"),
        ("time  cart position  v\n0 1.5 9\n1 2.5 9\n", "cart position"),
        ("t,p,v\ns,m,1/s\n0,1.5,9\n1,2.5,9\n", "p"),
        ("t,x(1,1),x(2,1)\n0,1.5,9\n1,2.5,9\n", "x(1,1)"),
        ('t,"p, m",v\n0,1.5,9\n1,2.5,9\n', '"p, m"'),
        (" p v\n0 1.5 9\n1 2.5 9\n", "p"),
        ("t,p,note\n0,1.5,start\n1,2.5\n", "p"),
        ("t,p,v\n0,1.5,9\n1,2.5,\n", "p"),
    ],
)
def test_a_heading_finds_its_own_column(read, content, name):
    assert read(content, f":{name}") == [[1.5], [2.5]]


@pytest.mark.parametrize(
    "content",
    [
        "t,p,v\n0,1.5,9\n2.5,9\n",
        "t,p,v,\n0,1.5,9,\n2.5,9,\n",
        "t,p,v\n1.5,9\n2.5,9\n",
        "t,p,v,note\n0,1.5,9,start\n2.5,9,stop\n",
        "t,p\n0,1,5\n1,2,5\n",
    ],
)
def test_cells_that_may_have_shifted_are_not_picked(read, content):
    with pytest.raises(wq.WarmQPError, match="does not line up with the header"):
        read(content, ":p")


@pytest.mark.parametrize("delimiter", [" ", ",", ";", "\t"])
def test_a_line_that_is_too_long_is_refused_before_it_is_loaded(tmp_path, delimiter):
    (tmp_path / "long.txt").write_text(f"0.5{delimiter}" * 5_000_000)
    tracemalloc.start()
    try:
        with pytest.raises(wq.WarmQPError, match="over the limit of 2,000,000"):
            read_reference("long.txt", tmp_path, "")
        assert tracemalloc.get_traced_memory()[1] < 10_000_000
    finally:
        tracemalloc.stop()


OCTAVE = {
    "matrix\n# rows: 2\n# columns: 2\n 1 0.5\n 0 -Inf": [[1, 0.5], [0, -np.inf]],
    "scalar\n2.5": [[2.5]],
    "diagonal matrix\n# rows: 2\n# columns: 2\n3\n4": [[3, 0], [0, 4]],
    "sparse matrix\n# nnz: 2\n# rows: 2\n# columns: 3\n2 1 7\n1 3 8": [[0, 0, 8], [7, 0, 0]],
    "double_range\n# base, limit, increment\n0 0.3 0.1": [[0, 0.1, 0.2, 0.3]],
    "int32 matrix\n# ndims: 2\n 2 2\n 1\n 2\n 3\n 4": [[1, 3], [2, 4]],
}


def test_octaves_text_gives_the_variable_that_was_saved(read):
    variables = [f"# name: v{k}\n# type: {body}\n\n\n" for k, body in enumerate(OCTAVE)]
    for k, expected in enumerate(OCTAVE.values()):
        assert read("".join(variables), f":v{k}") == read(variables[k]) == expected
    for content, message in (
        ("".join(variables), "has the variables: v0, v1"),
        (variables[0].replace("rows: 2", "rows: 3"), "its Octave header describes"),
        ("# name: z\n# type: complex scalar\n(1,2)\n", "'complex scalar'"),
        ("# name: s\n# type: scalar struct\n# length: 1\n" + variables[1], "s is a scalar struct"),
    ):
        with pytest.raises(wq.WarmQPError, match=message):
            read(content)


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
        ("0\n0.25\n0.5\n", "may be data or the numbers of the columns"),
        ("a,b\n0,1.5,2.5\n1,3.5,4.5\n", "no cell over the row numbers"),
        ("2,1;0,3", "may be one row or several"),
        ("1.234,5;2.345,6", "may be one row or several"),
        ("1\u00a0234,5\n2\u00a0345,6\n", "thousands separator"),
        ("a,b\n1,5,2,5\n", "2 headings over 4 cells"),
        ("a;b\n0,5;1\n#WERT!;2\n", "line 3, column 1: '#WERT!' is not a number"),
        ("0,5\n#NV\n0,25\n", "line 2, column 1"),
        ("b = [0.5;\n0.25;\n", "opens a bracket"),
        ("Plant\nb = [0.5;\n0.25;\n", "line 2 may be a title or the first row"),
        ("b = 0.5\n0.25\n", "line 1 may be a title or the first row"),
        ("x,1.5,2\ny,3,4.5\n7\n", "line [23]"),
        ("1\t\t3\n4\t5\t\n", "the cell is empty"),
        ("1,\n0,1\n", "line [12] does not line up"),
        ("about 0.5\n0.25\n", "line 1 may be a title or the first row"),
        ("Force\n1,234.5\n2,345.6\n", "thousands separator"),
        ("b = {0.5,\n0.25,\n", "line 1 may be a title or the first row"),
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
    np.savetxt(tmp_path / "ascii.mat", M, "%16.7e")
    matlab = [f"{file}{part}" for file in ("v7.MAT", "v73.mat") for part in ("", ":M", ":S", ":plant.A")]
    numpys = ["M.npy", f"{tmp_path}/M.npy", ".\\M.npy", "all.npz", "all.npz:M"]
    for reference in [*numpys, "v4.mat", "ascii.mat", *matlab]:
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
    variables["log"] = {"signals": np.array([(M,), (M,)], dtype=[("values", object)])}
    (folder / "binary.mat").write_bytes(b"Octave-1-L\0")
    (folder / "ascii.mat").write_text("1 2\n")
    (folder / "text.xlsx").write_text(CLEAN)
    with h5py.File(folder / "plain.mat", "w") as file:
        file["M"] = M
    scipy.io.savemat(folder / "v7.mat", variables)
    (folder / "cut.mat").write_bytes((folder / "v7.mat").read_bytes()[:150])
    (folder / "octave.mat").write_text("# Created by Octave 9\n")
    (folder / "text.npz").write_text(CLEAN)
    (folder / "folder.csv").mkdir()

    def build(file):
        file.create_dataset("huge", (10**6, 10**6), "f8", chunks=(10, 10))
        file["sys"] = np.zeros(6, np.uint32)
        file["sys"].attrs["MATLAB_class"] = np.bytes_("ss")
        file["z"] = np.zeros(2, [("real", "f8"), ("imag", "f8")])
        file.create_dataset("log/signals/values", (2, 1), h5py.ref_dtype)
        file["link"] = h5py.ExternalLink("other.mat", "/M")

    save_v73(folder / "v73.mat", build)
    return folder


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        *((f"huge.{suffix}", "over the limit") for suffix in ("npy", "npz", "csv")),
        *((f"{version}.mat:huge", "over the limit") for version in ("v7", "v73")),
        ("huge.npz:B", "no array 'B'. It has: M"),
        ("v7.mat:B", "no array 'B'. Its variables are: text, z"),
        ("v7.mat:plant.B", "no array 'plant.B'"),
        ("v7.mat:z", "is complex"),
        ("v73.mat:z", "is complex"),
        ("v7.mat:log.signals.values", "log.signals is a struct array"),
        ("v73.mat:log.signals.values", "log.signals is a struct array"),
        ("plain.mat", "plain HDF5"),
        ("binary.mat", "Octave's binary format"),
        ("ascii.mat:A", "save -ascii, and has no array 'A'"),
        ("text.xlsx", "not a .xlsx file"),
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
        ("M.xls", "Save a spreadsheet as CSV"),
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
