"""The registries of models and devices: the one place that says which kinds exist.

An entry is a small description. It names its code as "module:attribute", and that module is imported only when it is
needed, since torch and Cirq take seconds to import. Other packages add entries through the entry points
`bornline.models` and `bornline.devices`; docs/extending.md shows how.
"""

from __future__ import annotations

import functools
import importlib
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from bornline.core.settings import Setting
from bornline.runtime.errors import InputError, printable

if TYPE_CHECKING:
    from bornline.core.protocols import Model, ModelClass


@dataclass(frozen=True)
class Baseline:
    """How to train a classical model that the quantum ones are compared with.

    Attributes:
        fit: The function that trains it, as "module:function". It takes the rows, and each setting by name.
        description: One sentence for the help of `bornline fit`.
        settings: Each becomes a flag of that command, and a key in the model's section of params.yaml.
        check_settings: Raises ValueError if settings that are each valid do not go together.
        is_random: The function also takes `rng`, a NumPy generator.
        uses_inputs: The model is also compared with IDQNNs, whose outputs depend on an input x.
        max_sites: The default maximum number of bits at which the pipeline trains it, or None for no limit.
        streams: The function takes the rows as a stream of batches, and not as one `Samples`.
        uses_torch: The function also takes `device`, and a cluster runs each whole fit on one worker.
    """

    fit: str
    description: str
    _: KW_ONLY
    settings: tuple[Setting[Any], ...] = ()
    check_settings: Callable[[Mapping[str, Any]], None] | None = None
    is_random: bool = False
    uses_inputs: bool = True
    max_sites: int | None = 16
    streams: bool = False
    uses_torch: bool = False


@dataclass(frozen=True)
class ModelEntry:
    """One kind of model.

    Attributes:
        name: The `kind` in its files, and its name in commands and in params.yaml.
        title: Its name in tables and plots.
        model_class: Its class, as "module:Class". The class has `format_version` and `from_json`.
        baseline: How to train it, if it is a classical model.
        colour: Its colour in plots, as Matplotlib writes it. If it is None, the report picks one.
        marker: Its marker in plots, as Matplotlib writes it.
    """

    name: str
    title: str
    model_class: str
    _: KW_ONLY
    baseline: Baseline | None = None
    colour: str | None = None
    marker: str = "o"


@dataclass(frozen=True)
class DeviceEntry:
    """One simulator, or one vendor's processors.

    Attributes:
        name: What users write after `--device`, up to any colon.
        description: What it is, as a phrase.
        connect: The function that returns its `Backend`, as "module:function". It takes the text after the colon,
            or nothing if there is no `target`. It is None for the simulators that run no circuit.
        target: A placeholder for what follows the colon, such as "PROCESSOR". It is None if nothing does.
        is_remote: It is a service that may charge for shots, so it needs a budget and a record of its jobs.
        local_prefix: How the names of a service's simulators start, if it has some that run on this computer.
        secret_variables: The environment variables that hold credentials, which are removed from error messages.
        extra: The extra of bornline's that installs its SDK, if that is optional.
    """

    name: str
    description: str
    connect: str | None
    _: KW_ONLY
    target: str | None = None
    is_remote: bool = False
    local_prefix: str | None = None
    secret_variables: tuple[str, ...] = ()
    extra: str | None = None

    @property
    def pattern(self) -> str:
        """How to write its name, as in "qsim" or "google:PROCESSOR"."""
        return f"{self.name}:{self.target}" if self.target else self.name


Entry = TypeVar("Entry", ModelEntry, DeviceEntry)

# Words that a baseline would share with something else: the `fit` commands that write no model of their name, a key of
# the section `baselines`, and the rows of a report that are not a kind of model.
RESERVED_NAMES = ("circuit", "state", "ising", "shots", "truth", "clifford", "measured", "mapping", "training")
# The flags, keys and arguments that every baseline may get.
RESERVED_SETTINGS = ("help", "data", "output", "json", "bits", "bit_order", "seed", "run", "rng", "device", "max_sites")


def _check_baseline_names(name: str, baseline: Baseline) -> None:
    if name in RESERVED_NAMES:
        raise ValueError("Its name is already a command, a key or a label of bornline's.")
    taken = set(RESERVED_SETTINGS)
    for setting in baseline.settings:
        if setting.name in taken:
            raise ValueError(f"Its setting cannot be called {setting.name!r}, since that name is already in use.")
        taken.add(setting.name)


_lists_plugins = ContextVar("lists_plugins", default=True)


@contextmanager
def built_in_only() -> Iterator[None]:
    """Make the registries list only bornline's own entries during the block. Searching other packages takes 0.1 s."""
    token = _lists_plugins.set(False)
    try:
        yield
    finally:
        _lists_plugins.reset(token)


class Registry(Generic[Entry]):
    """Entries by name: bornline's own, and then those of other installed packages.

    Attributes:
        built_in_modules: bornline's modules that each have a tuple `ENTRIES`.
    """

    def __init__(self, entry_type: type[Entry], group: str, built_in_modules: tuple[str, ...]) -> None:
        self._entry_type: type[Entry] = entry_type
        self._group = group
        self.built_in_modules = built_in_modules

    @functools.cached_property
    def _built_in(self) -> dict[str, Entry]:
        modules = map(importlib.import_module, self.built_in_modules)
        return {entry.name: entry for module in modules for entry in module.ENTRIES}

    @functools.cached_property
    def _plugins(self) -> dict[str, tuple[Entry, str]]:
        """Other packages' entries, each with the module that defines it. A faulty one is left out, with a warning."""
        from importlib.metadata import entry_points

        found: dict[str, tuple[Entry, str]] = {}
        for point in sorted(entry_points(group=self._group), key=lambda point: point.name):
            try:
                entry = point.load()
                self._check_plugin(entry, point.name, found)
            except Exception as error:  # noqa: BLE001  (another package's fault must not stop every command)
                reason = printable(f"{type(error).__name__}: {error}")
                print(f"warning: the plugin {point.name} ({point.value}) was left out. {reason}", file=sys.stderr)
            else:
                found[point.name] = entry, point.module
        return found

    def _check_plugin(self, entry: object, name: str, earlier: Mapping[str, object]) -> None:
        if not isinstance(entry, self._entry_type):
            raise TypeError(f"It must be a {self._entry_type.__name__}, and it is a {type(entry).__name__}.")
        if entry.name != name:
            raise ValueError(f"Its entry is called {entry.name!r}. Give the entry point the same name.")
        if not (name.isascii() and name.isidentifier() and name[0].islower()):
            raise ValueError("Its name must start with a small letter, and hold only letters, digits and _.")
        if name in self._built_in or name in earlier:
            raise ValueError("Its name is already taken.")
        if isinstance(entry, ModelEntry) and entry.baseline:
            _check_baseline_names(name, entry.baseline)

    def get(self, name: str) -> Entry | None:
        """Return the entry with this name, or None. Installed packages are searched only if it is not built in."""
        if name in self._built_in:
            return self._built_in[name]
        return self._plugins[name][0] if name in self._plugins else None

    def __getitem__(self, name: str) -> Entry:
        entry = self.get(name)
        if entry is None:
            raise KeyError(name)
        return entry

    def __iter__(self) -> Iterator[Entry]:
        yield from self._built_in.values()
        if _lists_plugins.get():
            yield from (entry for entry, _ in self._plugins.values())

    def is_built_in(self, name: str) -> bool:
        """Whether the entry of this name is bornline's own."""
        return name in self._built_in

    def plugin_modules(self) -> list[str]:
        """Return the modules of other packages that define entries."""
        return [module for _, module in self._plugins.values()]


MODELS = Registry(
    ModelEntry,
    "bornline.models",
    (
        "bornline.models.idqnn.entries",
        "bornline.models.iqp.entries",
        "bornline.tomography.entries",
        "bornline.models.baselines.entries",
    ),
)
DEVICES = Registry(DeviceEntry, "bornline.devices", ("bornline.devices.entries",))


def baselines(*, with_inputs: bool = False) -> dict[str, Baseline]:
    """Return the classical models by name. With `with_inputs`, only those that are compared with IDQNNs."""
    return {
        entry.name: entry.baseline
        for entry in MODELS
        if entry.baseline and (entry.baseline.uses_inputs or not with_inputs)
    }


def _load(reference: str, advice: str = "") -> Any:
    module, _, attribute = reference.partition(":")
    try:
        return getattr(importlib.import_module(module), attribute)
    except ModuleNotFoundError as error:
        raise InputError(f"{module} needs the package {error.name}. {advice or 'Install it.'}") from None


def load_model_class(name: str) -> ModelClass:
    """Import the class of the model of this name."""
    model_class: ModelClass = _load(MODELS[name].model_class)
    return model_class


def load_baseline(name: str) -> tuple[Callable[..., Model], ModelClass]:
    """Import the function that trains the classical model of this name, and the model's class."""
    return _load(baselines()[name].fit), _load(MODELS[name].model_class)


def install_advice(extra: str) -> str:
    """Return a sentence with the command that adds one of bornline's extras to the installed package."""
    return f'Add bornline\'s [{extra}] extra with: pip install "bornline[{extra}]"'


def load_connector(entry: DeviceEntry) -> Callable[..., Any]:
    """Import the function that returns the `Backend` of a device that runs circuits."""
    assert entry.connect is not None
    advice = install_advice(entry.extra) if entry.extra else ""
    connect: Callable[..., Any] = _load(entry.connect, advice)
    return connect


def modules_loaded_by(function: str, name: str | None = None) -> list[str]:
    """Return every module that the function of this name may import, if it is one of the three loaders above.

    A stage's fingerprint follows imports, and this tells it about the ones that are not written in the source. `name`
    is the function's argument, if that is known.
    """
    if function == load_model_class.__name__ and name is not None:
        references = [MODELS[name].model_class]
    elif function == load_model_class.__name__:
        references = [entry.model_class for entry in MODELS] + MODELS.plugin_modules()
    elif function == load_baseline.__name__:
        references = [baseline.fit for baseline in baselines().values()] + MODELS.plugin_modules()
        references += [entry.model_class for entry in MODELS if entry.baseline]
    elif function == load_connector.__name__:
        references = [entry.connect for entry in DEVICES if entry.connect] + DEVICES.plugin_modules()
    else:
        references = []
    return [reference.partition(":")[0] for reference in references]
