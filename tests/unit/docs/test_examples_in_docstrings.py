"""Each public Python name has a docstring with an example, and the example runs."""

import doctest
import sys

import pytest

from docs.tools.reference import public_names
from tests.support.surface import resolve

PUBLIC = public_names()


def test_the_manual_lists_the_public_names():
    assert {"scheduler.check", "theatreflow.files.read_list"} <= set(PUBLIC)


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name):
    public = resolve(name)
    module = sys.modules[public.__module__]
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(public, name, module, dict(vars(module))):
        runner.run(example)
    assert runner.tries and not runner.failures
