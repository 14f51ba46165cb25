import math
import re
import sys
import warnings

import libsbml
import numpy as np
import pytest
import roadrunner
from hypothesis import given, settings
from hypothesis import strategies as st
from sbml_files import document, event, with_math
from scipy import stats
from theory import assert_counts

import rxdsl
from rxdsl.errors import ModelWarning
from rxdsl.formats.models.reader import converted
from rxdsl.model import expressions
from rxdsl.model.evaluation import evaluate
from rxdsl.model.records.rules import MassAction
from rxdsl.model.values import Values
from rxdsl.resources import shipped

pytestmark = pytest.mark.filterwarnings("ignore::rxdsl.errors.DataNotice")


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    def loader(text, name="model.xml"):
        (path := tmp_path_factory.getbasetemp() / name).write_text(text, encoding="utf-8")
        return rxdsl.load(path)

    return loader


def as_text(model, name="model.rxn"):
    return converted(model._definition, shipped("models") / name)


@pytest.mark.parametrize("level", [(2, 4), (3, 2)])
@pytest.mark.parametrize(
    ("reaction", "rules"),
    [
        (("AB", "C", "V * k * A * B"), ["A + B -> C @ k / V"]),
        (("AA", "C", "k * (V * A) * (V * A - 1) / 2"), ["2 A -> C @ k"]),
        (("AA", "C", "0.5 * k * ((V * A)^2 - V * A)"), ["2 A -> C @ k"]),
        (("A", "C", "V^2 * B * A * (k + K)"), ["A + B -> C + B @ k + K"]),
        (("AA", "C", "k * V^2 * A^2"), ["2 A -> C @ propensity(k * A^2)"]),
        (("A", "AC", "k"), ["0 -> C @ k"]),
        (("A", "C", "V * k * A / (K + A)"), ["A -> C @ propensity(k * A / (K + A / V))"]),
        (("AB", "C", "V * (k * A * B - K * C)"), ["A + B -> C @ k / V", "C -> A + B @ K"]),
        (("", "A", "k - K * A * V"), ["0 -> A @ k", "A -> 0 @ K"]),
        (("A", "B", "V * k * A * (1 - B / (A * K))"), ["A -> B @ k", "B -> A @ k / K"]),
        (
            ("A", "B", "V * (k * A - B) / (1 + B)"),
            ["A -> B @ propensity(k * A / (1 + B / V))", "B -> A @ propensity(B / (1 + B / V))"],
        ),
    ],
)
def test_kinetic_laws(load, level, reaction, rules):
    lines = [
        " ".join(line.split()[1:])
        for line in as_text(load(document([reaction], level=level))).splitlines()
        if "@" in line
    ]
    assert lines == rules


def test_functions_rules_initial_assignments_and_local_parameters(load):
    def change(model):
        with_math(model.createFunctionDefinition(), "lambda(x, y, x * y + root(3, 8) - 2)").setId("f")
        with_math(model.createInitialAssignment(), "k + B").setSymbol("A")
        with_math(model.createInitialAssignment(), "2 * k").setSymbol("K")
        with_math(model.createAssignmentRule(), "A + piecewise(1, time > 1, 0)").setVariable("C")
        local = model.getReaction(0).getKineticLaw().createLocalParameter()
        local.setId("k"), local.setValue(0.25)
        model.getSpecies("B").setInitialConcentration(3.5), model.getSpecies("F").setBoundaryCondition(True)
        event(model, "time >= 1", k="100", B="K")

    model = load(document([("AF", "", "f(k, A) * V * F")], change, F=0.5))
    result = model.run(2, 2, runs=3000, seed=1)
    assert list(result) == ["A", "B", "C", "F"] and result["B"].values[0].tolist() == [7, 12]
    assert_counts(result.final["A"], stats.binom(13, math.exp(-0.125)))
    assert (result.final["C"] == result.final["A"] + 2).all()
    assert "observe F_amount = F" in as_text(model)


@pytest.mark.parametrize("volume", ["fixed", "by a rate", "assigned"])
def test_rate_rules_agree_with_roadrunner_and_come_back_from_an_export(load, volume):
    """An assigned volume is compared with the same course by a rate rule, since roadrunner gives the two different answers."""

    def change(model, volume):
        (growth := model.createParameter()).setId("x"), growth.setValue(2), growth.setConstant(False)
        for name, slope in {"x": "0.5 + k / 2", "k": "B - k", "C": "1 + A - C"}.items():
            with_math(model.createRateRule(), slope).setVariable(name)
        with_math(model.createInitialAssignment(), "2 * k").setSymbol("K")
        event(model, "C > 1.5", C="0.25", k="K")
        model.getCompartment("V").setConstant(volume == "fixed")
        if volume == "by a rate":
            with_math(model.createRateRule(), "0.5 + k / 2").setVariable("V")
        elif volume == "assigned":
            with_math(model.createAssignmentRule(), "x").setVariable("V")

    text, plain = (
        document([("A", "B", "k * A")], lambda model, how=how: change(model, how), C=1)
        for how in (volume, volume.replace("assigned", "by a rate"))
    )
    expected = roadrunner.RoadRunner(plain).simulate(0, 2, 2, ["A", "C", "k"])[-1]
    model = load(text)
    for form in model, rxdsl.parse(as_text(model)), load(as_text(model, "model.xml")):
        final = form.run(2, method="ode", record=["A", "C", "k"]).final
        assert [final[name].item() for name in "ACk"] == pytest.approx(expected, rel=1e-3)


def test_a_rate_rule_drives_a_stochastic_run(load):
    model = load(document([("", "C", "k")], lambda model: with_math(model.createRateRule(), "-k").setVariable("k")))
    assert_counts(model.run(1, runs=4000, seed=1).final["C"], stats.poisson(3 - 3 / math.e))


def test_a_model_needs_no_species_and_its_drawings_are_not_read(load):
    def change(model):
        model.getListOfSpecies().clear()
        with_math(model.createRateRule(), "-k").setVariable("k")

    text = document([], change).replace("</model>", "<listOfLayouts><layout><odd/></layout></listOfLayouts></model>")
    assert load(text).run(1).final["k"].item() == pytest.approx(3 / math.e)


def test_a_trigger_that_starts_true_fires_only_if_told_to(load):
    def change(model):
        event(model, "k > 0", initial=False, A="1")
        event(model, "k > 1", initial=True, B="1")
        event(model, "time >= 1", k="0.5"), event(model, "time >= 2", k="2")

    result = load(document([], change)).run(2, 1)
    assert (result["A"].values[0].tolist(), result["B"].values[0].tolist()) == ([2, 2, 2], [6, 6, 2])


def test_events_that_fire_together(load):
    def cancel(model):
        event(model, "time >= 1", k="10")
        with_math(event(model, "k > 4", k="0").createPriority(), "2")
        with_math((last := event(model, "k > 5", A="0")).createPriority(), "1"), last.getTrigger().setPersistent(False)

    assert load(document([], cancel)).run(2).final["A"] == 10
    text = exported(rxdsl.parse("species X, Y\nat 5: X = 10\nwhen X > 5: X = 0\nstop when X > 5\n0 -> Y @ 1"))
    assert roadrunner.RoadRunner(text).simulate(0, 10, 2, ["Y"])[-1, 0] == pytest.approx(10)
    assert load(text).run(10, method="ode").final["Y"].item() == pytest.approx(10)


def test_reserved_names_and_units_get_a_notice(load):
    with pytest.warns(ModelWarning, match="`t` is reserved for the time, so it is renamed `t_`"):
        assert list(load(document([("t", "", "t")], t=4))._definition.species) == ["A", "B", "C", "t_"]
    with pytest.warns(ModelWarning, match="taken as numbers of molecules"):
        load(document([], lambda model: model.setSubstanceUnits("mole")))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda m: with_math(m.createRateRule(), "1").setVariable("A"), "`A` is set by a rule"),
        (lambda m: with_math(m.createAlgebraicRule(), "k - 1"), "an algebraic rule"),
        (lambda m: with_math(m.createConstraint(), "k > 1"), "`constraint`"),
        (lambda m: m.setConversionFactor("k"), "`conversionFactor`"),
        (lambda m: event(m, "sin(time) > 0", k="1"), "can use `t` only"),
        (lambda m: m.getReaction(0).unsetKineticLaw(), "no kinetic law"),
        (lambda m: m.getParameter(0).unsetValue(), "reads `k`, which has no value"),
        (lambda m: with_math(m.getReaction(0).getKineticLaw(), "delay(A, 1)"), "the function `delay`"),
        (lambda m: with_math(m.getReaction(0).getKineticLaw(), "q"), "`q` is not declared"),
        (lambda m: with_math(m.createAssignmentRule(), "k + 1").setVariable("k"), "in terms of itself"),
        (lambda m: m.getSBMLDocument().enablePackage(libsbml.CompExtension.getXmlnsL3V1V1(), "comp", True), "`comp`"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(load, change, words):
    with pytest.raises(rxdsl.ModelError, match=re.escape(words)) as caught:
        load(document([("A", "B", "k * A")], change))
    assert caught.value.line > 1


@pytest.mark.parametrize(
    ("name", "count"), [("sin", 2), ("sec", 2), ("abs", 0), ("power", 1), ("minus", 3), ("min", 0)]
)
def test_a_function_with_the_wrong_number_of_arguments_is_refused(load, name, count):
    call = f"<apply><{name}/>{'<ci> A </ci>' * count}</apply>"
    with pytest.raises(rxdsl.ModelError, match=f"`{name}` cannot have {count} arguments"):
        load(document([("A", "B", "k * A")]).replace("<ci> k </ci>", call))


def test_files_that_are_not_sbml_and_a_missing_library(load, monkeypatch):
    text = document([])
    for broken, words in [
        (text[:-30], "not valid SBML"),
        ("<html/>", "not SBML"),
        ('<!DOCTYPE a SYSTEM "a"><sbml/>', "entities"),
    ]:
        with pytest.raises(rxdsl.ModelError, match=words):
            load(broken)
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(rxdsl.ModelError, match="pip install python-libsbml"):
        load(text)


def exported(model):
    text = as_text(model, "model.xml")
    read = libsbml.readSBMLFromString(text)
    read.checkConsistency()
    assert not read.getNumErrors(libsbml.LIBSBML_SEV_ERROR), read.getErrorLog().toString()
    return text


EVENTFUL = """
param β = 0.3, half = β / 2, n = 40
constant species F = 2
species S = 1000 * n, I = n, V
S + I -> 2 I @ half / 20000 * (1 + (t > 3) * tanh(F))
I -> 0 @ propensity(min(I, 500) * 0.1)
at 5 every 7: 10% of S -> V, F = F + 1
when I > 2000: β = 0.2
stop when V > 12000
simulate until = 60
"""


@pytest.mark.parametrize(
    "name", ["sir", "lotka_volterra", "voter", "gene_expression", "michaelis_menten", "vilar", "seasonal_sir", None]
)
def test_roadrunner_solves_the_export_as_ode_solves_the_model(name):
    model = rxdsl.load(shipped("models") / f"{name}.rxn") if name else rxdsl.parse(EVENTFUL)
    ours, peer = model.run(method="ode", options={"tolerance": 1e-10}), roadrunner.RoadRunner(exported(model))
    peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = 1e-11, 1e-13
    theirs = peer.simulate(times=ours[next(iter(ours))].time.values.tolist(), selections=list(ours))
    for column, variable in zip(np.array(theirs).T, ours, strict=True):
        assert ours[variable].values[0] == pytest.approx(column, abs=1e-3 * column.max() + 1e-9), variable


def flows(model, counts):
    """The total rate of each change of the state."""
    values, found = Values(model._definition), {}
    known = values.known | {expressions.species(name): float(count) for name, count in counts.items()}
    for rule in model._definition.rules:
        ways = math.prod(math.comb(counts[name], n) for name, n in rule.reactants)
        rate = (
            evaluate(rule.timing.expr, dict(known)) * (ways if isinstance(rule.timing, MassAction) else 1)
            if ways
            else 0
        )
        change = frozenset(model._definition.changes(rule).items())
        found[change] = found.get(change, 0) + rate
    return found


SIDE = st.lists(st.sampled_from(["A", "B", "at", "F"]), max_size=3).map(lambda names: " + ".join(names) or "0")
RATE = st.sampled_from(["k", "2 / 3", "k / (1 + B)", "propensity(k)", "propensity(hill(A, k, 2))", "propensity(k * A * B)", "if(A > 1 and not B, 2, exp(-k))", "mod(A, 2) + (B <= 1)", "propensity(rate)", "k / A^0"])  # fmt: skip


@settings(max_examples=60)
@given(
    st.lists(st.tuples(SIDE, SIDE, RATE), min_size=1, max_size=3), st.lists(st.integers(0, 3), min_size=4, max_size=4)
)
def test_a_round_trip_keeps_every_rate(load, rules, counts):
    head = "param k = 1 / 7\nspecies A, B, at\nconstant species F\nlet rate = k * A + 1\n"
    with warnings.catch_warnings(action="ignore"):
        first = rxdsl.parse(
            head + "".join(f"r{i}: {left} -> {right} @ {rate}\n" for i, (left, right, rate) in enumerate(rules))
        )
        second = load(exported(first))
        third = rxdsl.parse(as_text(second))
    state = dict(zip(["A", "B", "at", "F"], counts, strict=True))
    assert flows(second, state) == pytest.approx(flows(first, state)) == flows(third, state)


def test_a_round_trip_keeps_events_stops_and_bursts(load):
    text = "param b = 2\nspecies G = 1, P, N\nG -> (1 + geometric(mean=b)) P @ 5\nat 1 every 1: N = N + 1\nstop when N == 3"
    result = rxdsl.parse(as_text(load(exported(rxdsl.parse(text))))).run(9, runs=5000, seed=1)
    assert (result.final["N"] == 3).all()
    assert_counts(result.final["P"], stats.geom(1 / 3))


@pytest.mark.parametrize(("name", "words"), [("seir_gamma", "the timing of"), ("sir_network", "`network`")])
def test_what_sbml_cannot_express_is_refused(name, words):
    with pytest.raises(rxdsl.ModelError, match=f"SBML cannot express {words}"):
        as_text(rxdsl.load(shipped("models") / f"{name}.rxn"), "model.xml")


PIECES = st.sampled_from(["", "0", "-1", "NaN", "INF", "1e400", "A", "V", "k", "R0", "true", "false", "plus", "minus", "divide", "root", "ci", "cn", "piecewise", "t"])  # fmt: skip


@settings(max_examples=200)
@given(st.lists(st.tuples(st.integers(0, 400), PIECES), min_size=1, max_size=2))
def test_a_mutated_file_gives_a_model_or_an_error_of_ours(load, edits):
    text = document([("AB", "C", "V * (k * A * B - C / 2)")], lambda model: event(model, "A < 2", B="3 * k"))
    pieces = re.split(r'((?<==")[^"]*|(?<=> )\w+|(?<=<)\w+(?=/>))', text)
    for place, piece in edits:
        pieces[1 + 2 * (place % (len(pieces) // 2))] = piece
    with warnings.catch_warnings(action="ignore"):
        try:
            assert rxdsl.parse(as_text(load("".join(pieces)))).methods()
        except rxdsl.Error as error:
            assert "<text>" not in str(error)
