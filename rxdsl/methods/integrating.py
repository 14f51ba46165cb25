"""What the engines that solve differential equations share, and the one for variables beside firings."""

from rxdsl.codegen.classes import GeneratedClass
from rxdsl.codegen.formulas import formulas_class
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.schedulers.next_reaction import NextReactionScheduler
from rxdsl.lowering.parts import Parts
from rxdsl.lowering.tables import Tables
from rxdsl.methods.engines import Engine, Machine, loop_description, looping
from rxdsl.methods.options import Options, Quantity
from rxdsl.spaces.patches.courses import CourseLayout
from rxdsl.spaces.patches.equations import EquationTables
from rxdsl.spaces.patches.individuals import IndividualSetup, IndividualTables
from rxdsl.spaces.patches.kernels.crossings import Crossings
from rxdsl.spaces.patches.kernels.hybrid import HybridIndividuals, HybridScheduler

TOLERANCE = Quantity("the relative error of a step", 1e-8, "between 1e-13 and 1", lambda e: 1e-13 <= e < 1)


class IntegratingEngine(Engine[IndividualSetup]):
    """Its agenda is that of patches whatever the events are, so one kernel serves all models."""

    def __init__(self, tables: IndividualTables, options: Options, is_mean_field: bool) -> None:
        self._equations = EquationTables(tables, is_mean_field)
        self._tolerance = options["tolerance"]

    def classes(self, tables: Tables) -> dict[str, GeneratedClass | None]:
        own = self._equations.formulas | {"Conditions": tables.events.conditions}
        bounded = ("Pulses", "Conditions") if len(self._equations.watched) else ("Pulses",)
        classes = {name: formulas_class(name, table, tables.slots, name in bounded) for name, table in own.items()}
        return super().classes(tables) | classes

    def run_and_crossings(self, setup: IndividualSetup, parts: Parts) -> tuple[Run, Crossings]:
        agenda = setup.patch_agenda(parts, setup.local_state(parts))
        crossings = CourseLayout(self._equations, setup).crossings(parts, agenda, self._tolerance)
        return setup.run(parts, agenda.patches, agenda=agenda), crossings


class HybridEngine(IntegratingEngine):
    """The next-reaction method, with variables that change without events."""

    needs_bounds = True
    description = loop_description(HybridScheduler)

    def __init__(self, tables: IndividualTables, options: Options) -> None:
        super().__init__(tables, options, is_mean_field=False)

    def assemble(self, setup: IndividualSetup, parts: Parts) -> Machine:
        tables = setup.tables
        run, crossings = self.run_and_crossings(setup, parts)
        agenda = crossings.agenda
        queue = NextReactionScheduler.for_laws(setup.channels, setup.laws(parts, agenda.patches))
        space = HybridIndividuals(
            **setup.space(parts, agenda.patches).fields(),
            agenda=agenda,
            first_action=tables.events.first_of_rule,
            has_derivatives=bool(tables.derivatives),
        )
        return looping(run, space, HybridScheduler(**queue.fields(), course=crossings.course, crossings=crossings))
