"""Work that many tests repeat, done once in a run and shared among its workers."""

import hashlib
import os
import pickle
import tempfile
from pathlib import Path

STORE = "WARMQP_TEST_STORE"
"""The variable that names the run's folder, which conftest.py makes."""


def once(key, make):
    """What `make` returns, or returned to an earlier call with this key."""
    if STORE not in os.environ:
        return make()
    file = Path(os.environ[STORE], hashlib.sha256(pickle.dumps(key)).hexdigest())
    if file.exists():
        return pickle.loads(file.read_bytes())
    made = make()
    with tempfile.NamedTemporaryFile(dir=file.parent, delete=False) as draft:
        pickle.dump(made, draft)
    Path(draft.name).replace(file)
    return made


def files_in(folder):
    return {file.name: file.read_bytes() for file in sorted(folder.iterdir()) if file.is_file()}


def compiling_once(run_tool):
    """A `run_tool` that does not compile the same text with the same flags twice."""

    def run(command, directory, target):
        paths = [Path(word) for word in command[1:] if Path(word).is_absolute()]
        if not any(path.suffix == ".c" for path in paths) or not all(path.parent.is_dir() for path in paths):
            return run_tool(command, directory, target)
        folders = dict.fromkeys([directory, *(path if path.is_dir() else path.parent for path in paths)])
        words = [command[0], *(Path(word).name if Path(word) in paths else word for word in command[1:])]
        inputs = [files_in(folder) for folder in folders]
        # A call graph names its source by the whole path, and is no input.
        texts = [{name: data for name, data in files.items() if not name.endswith(".ci")} for files in inputs]

        def build():
            printed = run_tool(command, directory, target)
            return printed, dict(files_in(directory).items() - inputs[0].items())

        printed, made = once(repr((os.environ["PATH"], words, texts)), build)
        for name, data in made.items():
            (directory / name).write_bytes(data)
        return printed

    return run
