import pytest

import dakit as dk
from benchmarks.floors import bare_loop
from benchmarks.peers import WITH_BARE_LOOPS
from benchmarks.run import PAGE, SECTIONS, with_section
from dakit.experiments import sakov2008


@pytest.mark.parametrize("name", WITH_BARE_LOOPS)
def test_each_bare_loop_is_a_real_filter(name):
    model, method, _ = sakov2008.BENCHMARKS[name]
    problem, truth, observations = sakov2008.twin(model, cycles=200)
    bare = dk.rmse(bare_loop(problem, method, observations, seed=0), truth)
    assert bare == pytest.approx(dk.rmse(dk.assimilate(problem, method, observations), truth), 0.3)


@pytest.mark.parametrize("name", SECTIONS)
def test_writing_a_section_leaves_the_rest_of_the_page(name):
    page = PAGE.read_text(encoding="utf-8")
    old = page.split(f"<!-- {name} -->")[1].split("<!-- end -->")[0].strip()
    assert old not in with_section(page, name, "new")
    assert with_section(with_section(page, name, "new"), name, old) == page
