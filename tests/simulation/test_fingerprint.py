import pytest

from panelcluster.simulation.fingerprint import fingerprint

IMPORTS = "import dataclasses, functools, numpy as np, pandas as pd, scipy.stats as stats\n"

# Each program defines f. A 1 or a 2 takes the place of the question mark.
PROGRAMS = [
    "f = lambda x: x + ?",
    "f = lambda x, shift=?: x + shift",
    "f = lambda x, *, shift=?: x + shift",
    "shift = ?\nf = lambda x: [x + shift for _ in 'ab']",
    "f = (lambda shift: lambda x: x + shift)(?)",
    "shift = ?\ng = lambda: shift\nf = lambda x: x + g()",
    "f = functools.partial(np.add, ?)",
    "f = functools.partial(np.round, decimals=?)",
    "f = functools.cache(lambda x: x + ?)",
    "f = functools.partial(max, [np.mean, np.median, np.sum][?])",
    "f = functools.partial(max, [np.sin, np.cos, np.tan][?])",
    "a = np.zeros((99, 99)).T; a[50, 50] = ?\nf = lambda: a",
    "a = pd.DataFrame({'x': ['a', 'b'], 'y': [0, ?]})\nf = lambda: a",
    "a = pd.Series(0.0, pd.date_range('200?', periods=500))\nf = lambda: a",
    "a = {'x': {'a', 'b', ?}}; a['self'] = a\nf = lambda: a",
    "def f(n):\n return f(n - 1) if n else ?",
    "class A:\n shift = ?\n def __call__(self, x): return x + self.shift\nf = A()",
    "class A:\n def go(self): return ?\nclass B(A): pass\nf = B().go",
    "class A:\n @staticmethod\n def go(): return ?\nf = lambda: A.go()",
    "class A:\n @property\n def size(self): return ?\nf = A()",
    "@dataclasses.dataclass(slots=True)\nclass A:\n size: int\nf = A(?)",
]


def fingerprint_of(program):
    names = {"__name__": __name__}
    exec(IMPORTS + program, names)
    return fingerprint(names["f"])


@pytest.mark.parametrize("program", PROGRAMS)
def test_a_changed_value_changes_the_fingerprint_and_a_rerun_does_not(program):
    one, again, two = (fingerprint_of(program.replace("?", digit)) for digit in "112")
    assert one == again
    assert one != two


@pytest.mark.parametrize(
    "program",
    [
        "\n" * 3 + "other = 1  # moved down\nf = lambda x: x.size",
        "size = 3\nf = lambda x: x.size",
        "def f(x):\n    return x.size",
    ],
)
def test_what_a_function_does_not_read_is_left_out(program):
    assert fingerprint_of(program) == fingerprint_of("f = lambda x: x.size")


def test_the_hidden_state_of_library_objects_is_left_out():
    program = "law = stats.t(5)\nlaw.rvs()\nf = lambda rng: law.rvs(random_state=rng)"
    assert fingerprint_of(program) == fingerprint_of(program)
