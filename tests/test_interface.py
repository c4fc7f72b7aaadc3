"""The interface explains itself: in docstrings, annotations, help() and completion."""

import inspect
import pydoc
import re
import rlcompleter
import types
import typing
import warnings
from dataclasses import is_dataclass

import pandas as pd
import pytest

import panelcluster as pc
from panelcluster.results.summarized import Summarized
from panelcluster.simulation import draw_panel
from tests.firms import regression
from tests.funds.portfolio_study import study

MODULES = [pc, pc.funds, pc.datasets, pc.simulation, pc.replication]
MODELS = ["GroupedMeans", "GroupedOLS", "GroupedAR", "GroupedParams"]
QUESTIONS = {
    "fit": pc.GroupedMeans.fit,
    "fit_forward": pc.GroupedMeans.fit_forward,
    "separation": pc.GroupedMeans.separation,
    "track": pc.GroupedMeans.track,
    "fund_study": pc.fund_study,
    "explained": pc.GroupedResults.explained,
    "membership": pc.GroupedResults.membership,
}
NEVER_WARN = {"explained", "membership"}


def is_ours(member):
    return str(getattr(member, "__module__", "")).startswith("panelcluster")


def exported():
    return {
        f"{module.__name__}.{name}".removeprefix("panelcluster."): getattr(module, name)
        for module in MODULES
        for name in module.__all__
        if callable(getattr(module, name))
    }


def public_callables():
    """The exports and their classes' methods, each under the first name that reaches it."""
    found = {}
    for name, member in exported().items():
        found.setdefault(member, name)
        for attribute in dir(member) if inspect.isclass(member) else ():
            method = inspect.getattr_static(member, attribute)
            method = getattr(method, "__func__", method)
            if inspect.isfunction(method) and is_ours(method) and not attribute.startswith("_"):
                found.setdefault(method, f"{name}.{attribute}")
    return {name: member for member, name in found.items()}


def sections(member):
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(member) or "", flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def documented(member):
    text = "\n".join(sections(member).get(title, "") for title in ("Parameters", "Attributes"))
    entries = re.findall(r"^([*\w][*\w, ]*?)(?: :.*)?$", text, flags=re.MULTILINE)
    return {name.strip("* ") for entry in entries for name in entry.split(",")}


def parameters(member):
    """Those that a user can give, with the keys of typed `**options` spelled out."""
    if inspect.isclass(member) and issubclass(member, Exception):
        return {}
    signature, found = inspect.signature(member), {}
    if signature.return_annotation is typing.NoReturn:
        return {}
    if inspect.isclass(member) and issubclass(member, Summarized) and not is_dataclass(member):
        return {}  # only a model makes these
    for name, each in signature.parameters.items():
        if typing.get_origin(each.annotation) is typing.Unpack and name not in documented(member):
            found |= typing.get_type_hints(typing.get_args(each.annotation)[0])
        elif name not in ("self", "cls") and not name.startswith("_"):
            found[name] = "options" if each.kind is each.VAR_KEYWORD else each.annotation
    return found


def is_vague(annotation):
    if isinstance(annotation, str):
        return "Any" in annotation.split(" | ")
    is_union = typing.get_origin(annotation) in (typing.Union, types.UnionType)
    options = typing.get_args(annotation) if is_union else [annotation]
    return any(each in (typing.Any, object, inspect.Parameter.empty) for each in options)


def test_the_walk_reaches_methods_and_subpackages():
    assert {"Split.at", "GroupedOLS.from_formula", "funds.read_crsp"} <= set(public_callables())


def test_every_public_callable_has_a_docstring_with_all_its_parameters():
    callables = public_callables()
    assert not [name for name, member in callables.items() if not inspect.getdoc(member)]
    lacking = {name: set(parameters(each)) - documented(each) for name, each in callables.items()}
    assert not {name: names for name, names in lacking.items() if names}


def test_every_argument_has_a_real_type():
    assert not [
        f"{name}({argument})"
        for name, member in public_callables().items()
        for argument, annotation in parameters(member).items()
        if is_vague(annotation)
    ]


@pytest.mark.parametrize("name", MODELS)
def test_each_model_has_an_example_and_says_what_it_raises(name):
    assert {"Raises", "Examples"} <= set(sections(getattr(pc, name)))


@pytest.mark.parametrize("name", QUESTIONS)
def test_each_question_has_a_full_docstring(name):
    expected = {"Returns", "Raises", "References", "Examples"}
    assert expected | (set() if name in NEVER_WARN else {"Warns"}) <= set(sections(QUESTIONS[name]))


@pytest.fixture(scope="module")
def results():
    """One of each kind, by its class's name."""
    model = pc.GroupedMeans(draw_panel(0, n_units=30, n_periods=40, means=[0, 2]))
    with warnings.catch_warnings(action="ignore"):
        res, funds, slopes = model.fit(), study(), model.slope_homogeneity()
        found = [
            res,
            res.explained(),
            res.membership(),
            funds,
            funds.paper_test,
            slopes,
            slopes.swamy,
            res.bootstrap(),
            res.cd_test(),
            res.dependence_check(),
            model.fit_forward(),
            model.separation(2),
            model.track(2, every=20),
            model.fit_range(),
            model.fit_splits(2, 2),
            model.select_groups(range(1, 4)),
        ]
    return {each.__class__.__name__: each for each in found}


def test_every_result_class_is_exported(results):
    assert all(isinstance(each, getattr(pc, name)) for name, each in results.items())
    assert set(results) == {
        name for name in pc.__all__ if name.endswith(("Results", "Test", "Check"))
    }


def test_results_print_their_summary_and_show_it_in_a_notebook(results):
    for name, each in results.items():
        if isinstance(each, pd.DataFrame):
            assert "<table" in each._repr_html_()
            continue
        assert name in repr(each)
        assert len(repr(each)) < 160, name
        if isinstance(each, Summarized):
            assert str(each) == str(each.summary())
            assert each._repr_html_() == each.summary().as_html()
        else:
            assert f"p-value {each.pvalue:.3g}" in str(each), name


@pytest.mark.parametrize("name", ["GroupedResults", "FundStudyResults", "ForwardResults"])
def test_help_lists_every_method(results, name):
    text = pydoc.render_doc(results[name], renderer=pydoc.plaintext)
    methods = inspect.getmembers(getattr(pc, name), lambda each: callable(each) and is_ours(each))
    assert not [method for method, _ in methods if method[0] != "_" and f" {method}(" not in text]


@pytest.mark.parametrize(
    "name",
    ["study.model.select_groups", "study.alphas", "study.forward.pvalue", "pc.funds.find_copies"],
)
def test_tab_completion(results, name):
    completer = rlcompleter.Completer({"study": results["FundStudyResults"], "pc": pc})
    assert completer.complete(name[:-3], 0).rstrip("(") == name


def test_a_models_repr_names_its_variables_and_its_size():
    assert all(part in repr(regression()) for part in ("GroupedOLS", "y", "x, z", "12 units", "48"))
