"""The solvers of a bench, from names and functions."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import cloudpickle

from rba.errors import InputError
from rba.solvers.backend import Kind
from rba.solvers.own_backend import own_backend
from rba.solvers.registry import backend_named, check_options


@dataclass(frozen=True)
class Entrant:
    """A solver's `label` in the results and its `name` in the registry. A user's `function` comes pickled."""

    label: str
    name: str
    function: bytes = b""

    def fits(self, kind: Kind) -> bool:
        """Whether it takes this kind of problem. A user's function says so only when it is asked."""
        return bool(self.function) or self.name == "auto" or kind in backend_named(self.name).solves


def entrants(solvers: Any) -> list[Entrant]:
    """One solver, several, or a dict from labels to them. Names and options are checked, and a repeat is left out."""
    if isinstance(solvers, Mapping):
        labelled = [(str(label), solver) for label, solver in solvers.items()]
    else:
        labelled, several = [], isinstance(solvers, Iterable) and not isinstance(solvers, str)
        for solver in solvers if several else [solvers]:
            if all(solver != earlier for _, earlier in labelled):
                label = getattr(getattr(solver, "func", solver), "__name__", None) or str(solver)
                taken = any(label == earlier for earlier, _ in labelled)
                labelled.append((f"{label} ({len(labelled) + 1})" if taken else label, solver))
    if not labelled:
        raise InputError("the list of solvers is empty")
    return [_entrant(label, solver) for label, solver in labelled]


def _entrant(label: str, solver: Any) -> Entrant:
    if not callable(solver):
        check_options(solver, None, None)
        return Entrant(label, solver)
    own_backend(label, solver, {})
    try:
        # The name must differ from every built-in one, whatever the label is.
        return Entrant(label, f"{label}()", cloudpickle.dumps(solver))
    except Exception as error:
        raise InputError(f"the solver {label} cannot be sent to another process: {error}") from error
