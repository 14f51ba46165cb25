import pytest

import rxdsl
from rxdsl.planning import METHODS

SMALL = "species X\n0 -> X @ 1"
LARGE = "species X, Y\n" + "X + Y -> 0 @ 1\n" * 200


def test_auto_goes_by_size_and_the_plan_says_why():
    name = "exact-leap"
    for text, steps in (SMALL, "direct"), (LARGE, "rssa"):
        model = rxdsl.parse(text)
        verdicts = model._pipeline.plan(None, None).verdicts(model._pipeline.unplaced())
        assert verdicts.keys() == METHODS.keys() and "only on a network" in verdicts["phantom"]
        assert [method for method, verdict in verdicts.items() if verdict.startswith("chosen")] == [name]
        assert f"the steps of `{steps}`" in verdicts[name]
        assert "though `auto` would" in model._pipeline.plan("tree", None).verdicts(model._pipeline.unplaced())[name]


@pytest.mark.parametrize(
    ("rate", "after", "method"),
    [
        ("1", "R", "phantom"),
        ("i.weak", "R", "event-driven"),
        ("i.weak", "S", "phantom"),
        ("neighbors(i, R)", "R", "composition-rejection"),
    ],
)
def test_auto_on_a_network(rate, after, method):
    rules = f"S[i] + I[j] -> I[i] + I[j] @ {rate}\nI -> {after} @ 1"
    model = rxdsl.parse(f"species S = rest, I = 1, R\nnode weak = exponential(mean=1)\n{rules}\nnetwork ring(9)")
    assert model._pipeline.plan(None, None).method.name == method


def test_the_model_may_name_its_method():
    for spelling in "next-reaction", '"next-reaction"':
        assert (
            rxdsl.parse(f"{SMALL}\nsimulate method = {spelling}")._pipeline.plan(None, None).method.name
            == "next-reaction"
        )
    with pytest.raises(rxdsl.MethodError) as caught:
        rxdsl.parse(f"{SMALL}\nsimulate method = fast").run(until=1)
    assert caught.value.line == 3


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        (SMALL, {"method": "nextreaction"}, "did you mean `next-reaction`"),
        (SMALL, {"method": 3}, "no method"),
        (SMALL, {"options": {"recyle": True}}, "did you mean `recycle`"),
        (SMALL, {"options": {"recycle": "yes"}}, "true or false"),
        (SMALL, {"options": ["recycle"]}, "must map"),
        (SMALL, {"method": "tree", "options": {"recycle": True}}, "no option `recycle`"),
        (LARGE, {"options": {"recycle": True}}, "ask for `direct`"),
    ],
    ids=range(7),
)
def test_refusals(text, arguments, message):
    with pytest.raises(rxdsl.MethodError, match=message):
        rxdsl.parse(text).run(until=1, **arguments)
