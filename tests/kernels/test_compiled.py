import jax
import numpy as np

from fmsjax.kernels import compiled
from fmsjax.kernels.layout import layout_for


def test_the_cache_spares_tracing_and_mends_a_damaged_entry(tmp_path, monkeypatch):
    monkeypatch.setenv("FMSJAX_CACHE", str(tmp_path))
    traces = []

    def double(values):
        traces.append(1)
        return 2 * values

    def in_a_new_process():
        monkeypatch.setattr(compiled, "_kept", {})
        layout = layout_for(jax.devices(), wide=False)
        assert compiled.call(double, (), layout, np.arange(3) + 2**40)[1] == 2**41 + 2
        return len(traces)

    assert [in_a_new_process(), in_a_new_process()] == [1, 1]
    [entry] = tmp_path.iterdir()
    entry.write_bytes(entry.read_bytes()[:-9])
    assert [in_a_new_process(), in_a_new_process()] == [2, 2]
