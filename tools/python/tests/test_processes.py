"""Threads, signals, pickles and other processes. Each script is a process of its own."""

import pickle
import subprocess
import sys
import textwrap

import nearfile
import numpy as np
import pytest


def run(tmp_path, script):
    (tmp_path / "script.py").write_text("import nearfile, numpy as np\n" + textwrap.dedent(script))
    done = subprocess.run(
        [sys.executable, "script.py"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=120,
        check=False,
    )
    assert done.returncode == 0 and "panicked" not in done.stderr, done.stderr
    return done.stdout.strip()


def test_a_file_pickles_as_its_path_and_identity(tmp_path):
    points, path = np.random.default_rng(1).random((5000, 2)), tmp_path / "a.near"
    pickled = pickle.dumps(nearfile.build(points, path))
    assert len(pickled) < 400 and pickle.loads(pickled).nearest(points[7]).ids == 7
    assert pickle.loads(pickle.dumps(nearfile.build(points))).nearest(points[7]).ids == 7
    held = nearfile.open(path)
    nearfile.build(points[::-1], path)
    with pytest.raises(OSError, match="replaced"):
        pickle.loads(pickled)
    assert held.nearest(points[7]).ids == 7

    collection = nearfile.Collection.create(tmp_path / "c", held)
    snapshot, whole = pickle.dumps(collection.snapshot()), pickle.dumps(collection)
    assert len(pickle.loads(snapshot)) == 5000
    collection.delete([0])
    assert len(pickle.loads(whole).snapshot()) == 4999
    with pytest.raises(OSError, match="replaced"):
        pickle.loads(snapshot)


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_workers_do_not_hang_after_threaded_queries(tmp_path, method):
    script = f"""
        import multiprocessing
        points = np.random.default_rng(1).random((40_000, 2))
        def work(index):
            rows = nearfile.KDTree(points).query(points, workers=2)[1]
            return int((index.nearest(points, workers=2).ids == rows).sum())
        if __name__ == "__main__":
            index = nearfile.build(points, "a.near")
            work(index)
            with multiprocessing.get_context("{method}").Pool(2) as pool:
                print(pool.map(work, [index] * 3))
    """
    assert run(tmp_path, script) == "[40000, 40000, 40000]"


@pytest.mark.parametrize(
    "call", ["knn(np.tile(points, (9, 1)), 5)", "graph(5)", "count(points, 2)", "count_pairs(3)"]
)
def test_other_threads_run_during_long_work_and_ctrl_c_stops_it(tmp_path, call):
    # Left alone, each call would outlast the time limit many times over.
    script = f"""
        import os, signal, threading
        points = np.random.default_rng(1).random((200_000, 48))
        index = nearfile.build(points)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
        try:
            index.{call}
        except KeyboardInterrupt:
            print(index.nearest(points[3]).ids)
    """
    assert run(tmp_path, script) == "3"


def test_scipy_and_pandas_are_optional(tmp_path):
    script = """
        import sys
        nearfile.KDTree([[0]]).query_pairs(1)
        nearfile.build({"x": [0], "y": [1], "name": ["a"]}).get()
        print({"scipy", "pandas", "dask"} & set(sys.modules))
    """
    assert run(tmp_path, script) == "set()"
