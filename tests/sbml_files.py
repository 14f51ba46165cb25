"""Small SBML files for tests."""

import libsbml


def document(reactions, change=None, level=(3, 2), **amounts):
    """A reaction is (reactants, products, law), with a letter for each molecule. Species are concentrations."""
    made = libsbml.SBMLDocument(*level)
    model = made.createModel()
    cell = model.createCompartment()
    cell.setId("V"), cell.setSize(2), cell.setConstant(True)
    for name, amount in ({"A": 10, "B": 6, "C": 0} | amounts).items():
        one = model.createSpecies()
        one.setId(name), one.setCompartment("V"), one.setInitialAmount(amount)
        one.setHasOnlySubstanceUnits(False), one.setBoundaryCondition(False), one.setConstant(False)
    for name, value in {"k": 3, "K": 5}.items():
        one = model.createParameter()
        one.setId(name), one.setValue(value), one.setConstant(False)
    for index, (left, right, law) in enumerate(reactions):
        reaction = model.createReaction()
        reaction.setId(f"R{index}"), reaction.setReversible(True)
        for create, side in (reaction.createReactant, left), (reaction.createProduct, right):
            for name in side:
                one = create()
                one.setSpecies(name), one.setStoichiometry(1), one.setConstant(True)
        with_math(reaction.createKineticLaw(), law)
    if change:
        change(model)
    return libsbml.writeSBMLToString(made)


def with_math(element, formula):
    element.setMath(libsbml.parseL3Formula(formula))
    return element


def event(model, trigger, initial=False, **values):
    one = model.createEvent()
    one.setUseValuesFromTriggerTime(True)
    with_math(one.createTrigger(), trigger).setInitialValue(initial), one.getTrigger().setPersistent(True)
    for name, value in values.items():
        with_math(one.createEventAssignment(), value).setVariable(name)
    return one
