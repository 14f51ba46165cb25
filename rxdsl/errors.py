"""The exceptions, and the collector that lets one pass report many faults."""

from rxdsl.diagnostics import Diagnostic, Source, Span

MOST_ERRORS = 20


class Error(Exception):
    """The base of every error that rxdsl raises on purpose. `line` and `column` count from 1, or are None."""

    def __init__(self, *diagnostics: Diagnostic) -> None:
        super().__init__(*diagnostics)
        self.diagnostics = diagnostics
        self.line: int | None = diagnostics[0].position[0]
        self.column: int | None = diagnostics[0].position[1]

    @classmethod
    def of(
        cls, message: str, hint: str | None = None, source: Source | None = None, span: Span | None = None
    ) -> "Error":
        return cls(Diagnostic(message, hint, source, span))

    def __str__(self) -> str:
        text = "\n\n".join(map(str, self.diagnostics))
        return text.removeprefix("error: ")


class ModelError(Error):
    """A fault in a model, or in the values given for its parameters and counts."""


class DataError(Error):
    """A fault in a data file."""


class MethodError(Error):
    """A method that does not exist, or cannot simulate this model."""


class SimulationError(Error):
    """A run that could not go on."""


class ArgumentError(Error, ValueError):
    """An argument of a call, or an option of a command, that makes no sense."""


class UnknownVariableError(Error, KeyError):
    """A name that a result does not hold."""


class ConstantRateError(ModelError, SimulationError):
    """A rate that is invalid in every state: a fault in the model that would stop any run."""


class ModelWarning(UserWarning):
    """Something legal that is probably not what was meant."""


class DataNotice(UserWarning):
    """What was done to make sense of a data file or an argument."""


class Report:
    """Gathers the diagnostics of one source."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.errors: list[Diagnostic] = []
        self.warnings: list[Diagnostic] = []

    def fault(self, span: Span, message: str, hint: str | None = None) -> Error:
        """An error to raise inside `recovering`."""
        return ModelError.of(message, hint, self.source, span)

    def error(self, span: Span, message: str, hint: str | None = None) -> None:
        self._add(Diagnostic(message, hint, self.source, span))

    def warn(self, span: Span, message: str, hint: str | None = None) -> None:
        self.warnings.append(Diagnostic(message, hint, self.source, span, "warning"))

    def warn_once(self, span: Span, message: str, hint: str | None = None) -> None:
        """Of a statement, whose members follow each other."""
        if not self.warnings or self.warnings[-1].span != span:
            self.warn(span, message, hint)

    def recovering(self) -> "_Recovery":
        """Note an error raised in the block, and go on after it."""
        return _Recovery(self)

    def _note(self, error: ModelError) -> None:
        if len(self.errors) >= MOST_ERRORS:
            self.check()
        for diagnostic in error.diagnostics:
            self._add(diagnostic)

    def _add(self, diagnostic: Diagnostic) -> None:
        if diagnostic not in self.errors:
            self.errors.append(diagnostic)
        if len(self.errors) >= MOST_ERRORS:
            self.check()

    def check(self) -> None:
        """Raise the errors, if there are any, in the order of the text."""
        errors = sorted(self.errors, key=lambda error: error.span or (0, 0))
        if len(errors) >= MOST_ERRORS:
            errors.append(Diagnostic(f"stopped after {MOST_ERRORS} errors", severity="note"))
        if errors:
            raise ModelError(*errors)


class _Recovery:
    """A large model enters a million such blocks, which would take seconds with `contextlib`."""

    def __init__(self, report: Report) -> None:
        self._report = report

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> bool:
        if not isinstance(error, ModelError):
            return False
        self._report._note(error)
        return True
