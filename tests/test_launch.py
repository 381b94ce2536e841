import subprocess
import sys
import threading

import survcore as sc
from survcore.engine.compiling import dispatcher
from survcore.warm_up import WarmUp, steps
from tests.shared import ROOT


def loaded_by(code):
    command = [sys.executable, "-c", f"import sys; {code}; print(*sys.modules)"]
    return set(subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout.split())


def test_the_server_can_listen_before_the_libraries_load():
    assert not loaded_by("import survcore.cli") & {"pandas", "scipy", "numba"}


def test_the_first_curve_needs_no_compiler():
    code = "import pages.explore, survcore as sc; study = sc.open_cohort()"
    code += "; sc.analyse(study, 'screening'); sc.analyse(study, 'kaplan_meier')"
    assert not loaded_by(code) & {"numba", "matplotlib", "joblib", "scipy.stats"}


def test_names_loaded_on_first_use_are_listed_and_others_refused():
    assert set(sc.__all__) <= set(dir(sc))
    assert all(getattr(sc, name) for name in sc.__all__)
    assert not hasattr(sc, "kaplan_mayer")


def test_the_warm_up_waits_while_a_page_is_drawn():
    done = threading.Event()
    warm_up = WarmUp(lambda: [done.set], pause=0.01)
    with warm_up.after_page():
        assert not done.wait(0.2)
    assert done.wait(60)


def test_every_step_of_the_warm_up_gives_a_result():
    assert all(step() is not None for step in steps())


def doubled(value):
    return 2 * value


def test_a_damaged_cache_of_kernels_is_rebuilt(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.core.config.CACHE_DIR", str(tmp_path))
    for _ in range(2):
        assert dispatcher(doubled)(2) == 4
        cached = list(tmp_path.rglob("*.nb?"))
        assert cached and all(file.stat().st_size > 40 for file in cached if file.suffix == ".nbi")
        for file in cached:
            file.write_bytes(file.read_bytes()[:40])
