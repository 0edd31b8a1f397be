import pytest

import opt

CASE = "freight/wagner-whitin"


def test_a_plan_is_a_figure_that_keeps_its_style_and_shows_in_a_notebook(tmp_path):
    instance = opt.load(CASE, overrides={"period_names": [rf"$\{n}$" for n in range(12)]})  # not valid as mathematics
    figure = opt.plot(instance, {"orders": [instance.products[0].demand]})
    assert figure.axes and figure._repr_png_().startswith(b"\x89PNG")
    figure.savefig(tmp_path / "plan.pdf")
    assert b"Type3" not in (tmp_path / "plan.pdf").read_bytes()
    with pytest.raises(opt.InputError, match="breaks shortage"):
        opt.plot(CASE, {"orders": [[0] * 12]})


def test_a_result_in_a_notebook_keeps_text_as_text_and_a_claim_as_a_claim():
    result = opt.Result(
        status="optimal", objective=1, bound=1, bound_kind="claimed", method="<b>", seed=1, message="<i>"
    )
    page = result._repr_html_()
    assert "&lt;b&gt;: optimal (claimed)" in page and "bound (claimed)" in page and "<i>" not in page
