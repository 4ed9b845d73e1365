"""Every public name and every option is described in full. pytest also runs each example."""

import inspect
import re

import pytest
import typer

import ppgml
from ppgml.cli.app import app
from ppgml.features.families import FAMILIES
from ppgml.pipeline.estimators import CLASSIFIERS, REGRESSORS
from ppgml.pipeline.recipes import recipe_names

PUBLIC = {
    f"{module.__name__}.{name}": value
    for module in (ppgml, ppgml.datasets, ppgml.plot)
    for name in module.__all__
    if not inspect.ismodule(value := getattr(module, name))
}
COMMANDS = typer.main.get_command(app).commands


def section(value, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w[\w ]*\n-+$|\Z)", text(value), re.M | re.S)
    return found[1] if found else ""


def text(value):
    return inspect.cleandoc(value.__doc__ or "")


def undescribed(value):
    """The parameters that have no entry with a sentence below it."""
    entries = section(value, "Parameters") + section(value, "Attributes")
    names = re.findall(r"^(\S[^:\n]*?)(?: : .*)?\n    \S", entries, re.M)
    described = {name.strip("*") for each in names for name in each.split(", ")}
    taken = inspect.signature(value).parameters
    return [name for name in taken if name not in {*described, "self"} and name[0] != "_"]


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_a_full_docstring(name):
    value = PUBLIC[name]
    assert text(value).partition("\n")[0].endswith(".")
    assert ">>> " in section(value, "Examples")
    if not (inspect.isclass(value) and issubclass(value, Exception)):
        assert undescribed(value) == []
    if inspect.isfunction(value) and inspect.signature(value).return_annotation is not None:
        assert section(value, "Returns")


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isclass(PUBLIC[name])])
def test_methods_and_properties_are_described(name):
    kind = PUBLIC[name]
    for member, value in vars(kind).items():
        is_code = inspect.isfunction(value) or hasattr(value, "fget") or hasattr(value, "func")
        if member[0] != "_" and is_code:
            assert inspect.getdoc(getattr(kind, member)), member
            if inspect.isfunction(value) and not hasattr(kind, "fit"):
                assert undescribed(value) == [], member


@pytest.mark.parametrize("command", COMMANDS)
def test_each_line_of_help_is_a_sentence(command):
    for line in (COMMANDS[command].help, *(each.help for each in COMMANDS[command].params)):
        assert re.fullmatch(r"[A-Z]\S*( \S+){2,}\.", " ".join(line.split())), line


@pytest.mark.parametrize(
    ("command", "option", "choices"),
    [
        ("train", "classifier", [*CLASSIFIERS, *REGRESSORS]),
        ("train", "recipe", set(recipe_names()) - {"features", "oximetry", "screen"}),
        ("train", "task", ["auto", "classification", "regression"]),
        ("compare", "classifiers", [*CLASSIFIERS, *REGRESSORS]),
        ("compare", "families", FAMILIES),
        ("features", "recipe", set(recipe_names()) - {"published", "templates"}),
    ],
)
def test_help_lists_the_choices(command, option, choices):
    (line,) = (each.help for each in COMMANDS[command].params if each.name == option)
    assert set(choices) <= set(re.findall(r"\w+", line))
