"""Every public name says what it returns, and has an example that runs."""

import contextlib
import doctest
import inspect

import matplotlib.pyplot as plt
import numpy as np
import pytest

import mtd_gmm as mtd

PUBLIC = {name: getattr(mtd, name) for name in mtd.__all__}
METHODS = {
    f"{owner}.{name}": method
    for owner, value in PUBLIC.items()
    for name, method in inspect.getmembers(value, inspect.isroutine)
    if isinstance(value, type) and name in vars(value) and not name.startswith("_")
}


@pytest.mark.parametrize("name", PUBLIC | METHODS)
def test_the_docstring(name, tmp_path):
    value = (PUBLIC | METHODS)[name]
    text = inspect.getdoc(value)
    if inspect.isroutine(value) and inspect.signature(value).return_annotation is not None:
        assert "Returns\n-------" in text
    test = doctest.DocTestParser().get_doctest(text, {"mtd": mtd, "np": np}, name, None, 0)
    assert test.examples or name in METHODS
    with contextlib.chdir(tmp_path):
        assert not doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test).failed
    plt.close("all")
