"""Models as their authors publish them: amounts that are not whole, SBML's events, and BioNetGen's functions."""

import math
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
import roadrunner
from hypothesis import given, settings
from hypothesis import strategies as st
from sbml_files import document, event, with_math
from scipy import stats
from scipy.integrate import solve_ivp
from theory import assert_counts, assert_law

import rxdsl
from rxdsl.errors import ModelWarning
from rxdsl.formats.models.reader import converted

pytestmark = pytest.mark.filterwarnings("ignore::rxdsl.errors.ModelWarning")


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    def loader(text, **arguments):
        (path := tmp_path_factory.getbasetemp() / "published").write_text(text, encoding="utf-8")
        return rxdsl.load(path, **arguments)

    return loader


def finals(model, until, names="ABC", **how):
    final = model.run(until, **{"method": "ode"} | how).final
    return [final[name].item() for name in names]


def by_roadrunner(text, until, names="ABC"):
    solver = roadrunner.RoadRunner(text)
    solver.integrator.relative_tolerance = 1e-10
    return solver.simulate(0, until, 2, list(names))[-1].tolist()


@pytest.mark.parametrize("unit", [1e-21, 0.1, 1e21])
def test_ode_follows_the_scale_of_the_amounts(load, unit):
    text = document([("AA", "C", f"V * A^2 / {unit}"), ("C", "", "V * C")], A=3 * unit, B=0)
    solution = solve_ivp(lambda t, y: [-(y[0] ** 2), y[0] ** 2 / 2 - y[1]], (0, 4), [3, 0], rtol=1e-11, atol=1e-13)
    assert np.array(finals(load(text), 4, "AC")) / unit == pytest.approx(solution.y[:, -1], rel=1e-6)


@pytest.mark.parametrize(
    ("law", "change", "words"),
    [
        ("0.5 * A - 10", None, "negative without `A`"),
        ("A + (k - K) * B", None, "negative without `A`"),
        ("(A - B) * (k * A - C)", None, "cannot split"),
        ("k * (A - K - 7)", None, "cannot be split"),
        (
            "k * A",
            lambda model: model.getReaction(0).getReactant(0).setStoichiometry(0.5),
            "stoichiometry of `A` is 0.5",
        ),
        ("k * A", lambda model: model.getSpecies(0).setInitialAmount(-2), "no units|is no count"),
    ],
)
def test_what_only_ode_can_take(load, law, change, words):
    text = document([("A", "B", law)], change)
    model = load(text)
    assert model.methods() == ["ode"] and finals(model, 0.5) == pytest.approx(by_roadrunner(text, 0.5), rel=1e-5)
    with pytest.raises(rxdsl.ModelError, match=words):
        model.run(1)


def test_a_size_keeps_the_mean_field(load):
    def change(model):
        event(model, "time >= 0.5", A="A + 0.11")
        with_math(model.createAssignmentRule(), "2 * A").setVariable("D")

    text = document([("AB", "C", "V * k * A * B"), ("", "A", "K / (1 + C^2)")], change, A=0.5, B=0.25, D=0)
    expected = np.array(by_roadrunner(text, 1, "ABCD"))
    sized = load(text, size=1e7)
    assert finals(load(text), 1, "ABCD") == pytest.approx(expected, rel=1e-6)
    assert finals(sized, 1, "ABCD") == pytest.approx(1e7 * expected, rel=1e-5)
    assert finals(rxdsl.parse(converted(sized._definition, Path("m.rxn"))), 1) == pytest.approx(finals(sized, 1))
    with pytest.raises(rxdsl.ModelError, match="no units say") as caught:
        load(text).run(1)
    assert load(text, size=float(re.search("size=([^`]+)", str(caught.value))[1])).run(0)["B"].values.min() >= 100


def test_units_give_the_size_and_rounding_is_told(load):
    def in_moles(model):
        model.setSubstanceUnits("mole")

    model = load(document([("A", "C", "V * A")], in_moles, A=1e-22, B=1e-25))
    with pytest.warns(ModelWarning) as caught:
        result = model.run(1, runs=2000, seed=1, keep_state=True)
    assert "there is none of `B`" in "".join(str(warning.message) for warning in caught)
    assert_counts(result.final["A"], stats.binom(60, math.exp(-1)))
    with pytest.raises(rxdsl.Error, match="one `size` for both"):
        model.run(2, resume=result.state, method="ode")
    with pytest.raises(rxdsl.ModelError, match="too many to count"):
        load(document([], in_moles, A=0.5)).run(1)


@pytest.mark.parametrize("size", [0, -1, math.nan, "big", True])
def test_a_bad_size(load, size):
    with pytest.raises(rxdsl.Error, match="`size` must be a positive number"):
        load(document([]), size=size)


def test_a_law_that_is_switched_off_is_told(load):
    with pytest.warns(ModelWarning, match="the law of `R0` stays positive without `A`"):
        load(document([("A", "B", "k")]))


def test_a_fault_in_an_annotation_does_not_matter_and_a_bad_amount_is_told_once(load):
    layout = '<listOfLayouts xmlns="http://projects.eml.org/bcb/sbml/level2"><layout id="1 x"><annotation/></layout></listOfLayouts>'
    text = document([("A", "B", "k * A")], level=(2, 4))
    assert load(text.replace("<model>", f"<model>\n<annotation>{layout}\n</annotation>")).rules == ["R0"]
    with pytest.raises(rxdsl.ModelError) as caught:
        load(text.replace('initialAmount="10"', ""))
    assert len(caught.value.diagnostics) == 1


TRIGGERS = ["time >= 1", "time >= 1 && A > 2", "A > 6", "B < 2", "C >= 1", "time >= 2 || k > 3", "A > B"]
VALUES = ["0", "7", "A", "B + 1", "2 * C + 1", "k"]
EVENTS = st.tuples(
    st.sampled_from(TRIGGERS),
    st.dictionaries(st.sampled_from("ABCk"), st.sampled_from(VALUES), min_size=1, max_size=2),
    st.sampled_from([None, None, 0.25, 0.5]),
    st.tuples(st.booleans(), st.booleans(), st.booleans()),
)


def by_the_specification(events, until):
    """The amounts, from a plain queue. Earlier events have higher priorities."""
    values = {"A": 5, "B": 3, "C": 0, "k": 3}
    were_true = [starts_true for *_, (_, _, starts_true) in events]
    pending = []

    def read(formula, time):
        return eval(formula.replace("&&", "and").replace("||", "or"), {"time": time}, values)

    for time in np.arange(0, until, 0.25):
        for _ in range(50):
            for place, (trigger, changes, delay, (_, persists, _)) in enumerate(events):
                holds = read(trigger, time)
                if holds and not were_true[place]:
                    pending.append(
                        (place, time + (delay or 0), {name: read(one, time) for name, one in changes.items()})
                    )
                if not (holds or persists):
                    pending = [one for one in pending if one[0] != place]
                were_true[place] = holds
            due = [one for one in pending if one[1] <= time]
            if not due:
                break
            pending.remove(chosen := min(due, key=lambda one: one[0]))
            _, changes, _, (reads_early, *_) = events[chosen[0]]
            values |= chosen[2] if reads_early else {name: read(one, time) for name, one in changes.items()}
        else:
            return None
    return [2 * values[name] for name in "ABC"]


def with_events(events):
    def change(model):
        for place, (trigger, changes, delay, (reads_early, persists, starts_true)) in enumerate(events):
            one = event(model, trigger, starts_true, **changes)
            one.setUseValuesFromTriggerTime(reads_early), one.getTrigger().setPersistent(persists)
            with_math(one.createPriority(), str(9 - place))
            if delay:
                with_math(one.createDelay(), str(delay))

    return document([], change)


@settings(max_examples=60)
@given(st.lists(EVENTS, min_size=1, max_size=4))
def test_events_follow_level_3_version_2(load, events):
    expected = by_the_specification(events, 3.1)
    try:
        assert expected is None or finals(load(with_events(events)), 3.1) == expected
    except rxdsl.SimulationError as error:
        assert "is triggered again" in str(error)


@pytest.mark.parametrize("method", ["auto", "ode"])
def test_an_event_may_be_pending_several_times_up_to_a_limit(load, method):
    def ticking(model, delay):
        event(model, "time >= K - 4", K="K + 1")
        one = event(model, "rem(K, 2) == 0", C="K")
        with_math(one.createDelay(), str(delay))

    assert finals(load(document([], lambda model: ticking(model, 4.5))), 9, "C", method=method) == [16]
    with pytest.raises(rxdsl.SimulationError, match="triggered again while it has 8 pending"):
        load(document([], lambda model: ticking(model, 50))).run(30, method=method)


def test_a_random_order_is_refused(load):
    def change(model):
        for value in "12":
            with_math(event(model, "time >= 1", k=value).createPriority(), "1")

    with pytest.raises(rxdsl.ModelError, match="which is random"):
        load(document([], change))


FUNCTIONS = ["sech", "csch", "arcsin", "arccos", "arctan", "arccot", "arcsinh", "arctanh", "arcsech", "arccsch"]
FORMULAS = [f"{name}(A / 7)" for name in FUNCTIONS] + [
    f"{name}(A)" for name in ("arcsec", "arccsc", "arccosh", "arccoth")
]


def test_the_functions_of_mathml(load):
    formulas = [*FORMULAS, "arctan(-A * 1e9)", "factorial(A)", "factorial(C)", "factorial(3 * A)"]
    names = [f"x{number}" for number in range(len(formulas))]

    def change(model):
        for name in names:
            one = model.createParameter()
            one.setId(name), one.setValue(0), one.setConstant(False)
        event(model, "time >= 1", **dict(zip(names, formulas, strict=True)))

    text = document([], change)
    expected = [*by_roadrunner(text, 2, names)[:-1], math.factorial(15)]
    for method in "ode", "auto":
        assert finals(load(text), 2, names, record=names, method=method) == pytest.approx(expected, rel=1e-12)


NET = """substanceUnits("Number");
setOption("SpeciesLabel","HNauty")
version("2.2.6");
begin parameters
 1 k 3
 2 K 2*ln(_e)
end parameters
begin compartments
 EC 3 k
end compartments
begin functions
 1 f() if((Stot>1)&&(time()<9),k/Stot(),0)
 2 g() f()*((-2)^2)+rint(0.6)
 3 local(x) Stot(x)
end functions
begin species
 1 @EC::S() {amount}
 2 @EC::E() 4
 3 @EC::P() 0
end species
begin reactions
 1 1,2 2,3 {law} #Rule1
end reactions
begin groups
 1 Stot 1
end groups
"""


def free(s):
    return (s - 6 + math.sqrt((s - 6) ** 2 + 8 * s)) / 2


@pytest.mark.parametrize(
    ("law", "rate"),
    [
        ("0.1*g", lambda s: 0.1 * (12 / s + 1) * s * 4),
        ("Sat k", lambda s: 3),
        ("0.5*Sat k K", lambda s: 1.5 * s / (2 + s) * 4),
        ("Sat k K k", lambda s: 3 * s / (2 + s) * 4 / 7),
        ("Hill k K 3", lambda s: 3 * s**3 / (8 + s**3) * 4),
        ("MM k K", lambda s: 3 * 4 * free(s) / (2 + free(s))),
    ],
)
def test_the_rate_laws_of_bionetgen(load, law, rate):
    text = NET.format(amount=9.5, law=law)
    expected = solve_ivp(lambda t, y: [-rate(y[0])], (0, 0.4), [9.5], rtol=1e-10).y[0, -1]
    assert finals(load(text), 0.4, ["Stot"]) == pytest.approx([expected], rel=1e-6)
    assert finals(load(text, size=1000), 0.4, ["Stot"]) == pytest.approx([1000 * expected], rel=1e-6)
    whole = load(NET.format(amount=9, law=law))
    with warnings.catch_warnings(action="ignore"):
        waits = whole.run(math.inf, runs=2000, seed=1, max_events=1, method="next-reaction").stop_time.values
    assert_law(waits, stats.expon(scale=1 / rate(9)).cdf)


@pytest.mark.parametrize(
    ("law", "words"),
    [("MM k", "wrong number"), ("log(k)", "ambiguous"), ("-k^2", "add brackets"), ("local(k)", "`local`")],
)
def test_what_bionetgen_leaves_unclear_is_refused(load, law, words):
    with pytest.raises(rxdsl.ModelError, match=words):
        load(NET.format(amount=9, law=law))


@pytest.mark.parametrize("inert", [0, 0.5])
def test_ode_finds_the_scale_of_a_species_that_starts_at_zero(load, inert):
    text = document([("", "A", "2e-15"), ("A", "C", "3e-15 * V * A / (1e-15 + V * A)")], A=0, B=inert)
    solution = solve_ivp(lambda t, y: 2 - 3 * y / (1 + y), (0, 10), [0], rtol=1e-11, atol=1e-13)
    assert finals(load(text), 10, "A")[0] * 1e15 == pytest.approx(solution.y[0, -1], rel=1e-5)


def test_counting_concentrations_that_start_at_zero_gets_a_notice(load):
    with pytest.warns(ModelWarning, match="one unit of amount is taken for one molecule"):
        load(document([("", "A", "2e-15")], A=0, B=0)).run(1)


def test_an_event_keeps_the_fraction_of_a_boundary_species(load):
    def change(model):
        model.getSpecies("B").setBoundaryCondition(True)
        event(model, "time >= 1", B="0.002")

    model = load(document([("", "A", "100 * V * B")], change, A=1.5, B=0), size=100)
    assert finals(model, 4, "A") == pytest.approx([270])


def test_a_dose_that_rounds_to_nothing_gets_a_notice(load):
    text = document([("A", "", "A")], lambda model: event(model, "time >= 1", A="2.5e-9"))
    with pytest.warns(ModelWarning, match="round to none"):
        load(text, size=1000)


@pytest.mark.parametrize("size", [None, 10])
@pytest.mark.parametrize(
    ("left", "right", "law", "expected"),
    [("A", "", "2 * A * (2 * A - 1)", 1 / (1 - 0.5 * math.exp(-5))), ("", "A", "1 - 2 * A", 1 + math.exp(-5))],
)
def test_ode_solves_a_file_of_whole_amounts_as_it_is_written(load, left, right, law, expected, size):
    model = load(
        document([(left, right, law)], lambda model: model.getReaction(0).setReversible(False), A=2), size=size
    )
    assert model.run(5, method="ode").final["A"].item() == pytest.approx(expected * (size or 1), rel=1e-6)


@pytest.mark.parametrize("method", ["direct", "ode"])
def test_a_delay_that_ends_between_two_floats(load, method):
    def change(model):
        with_math(event(model, "time >= 0.1", A="10").createDelay(), "0.2")
        with_math(event(model, "time >= 5", B="10").createDelay(), "1")

    result = load(document([], change, A=1)).run(times=[0.2, 0.3, 8], method=method)
    assert result["A"].values.tolist() == [[1, 20, 20]] and result["B"].values.tolist() == [[6, 6, 20]]
